"""Keeps a recording that a data set holds twice from being both trained and tested on."""

from collections.abc import Sequence

from locomode.check.duplicates import copies, fingerprint
from locomode.data import Recording
from locomode.windows.splits import TrialKey
from locomode.windows.window_set import Mask, WindowSet
from locomode_deploy.errors import LocomodeError

Copy = tuple[TrialKey, TrialKey]  # a trial, and an earlier one with the same samples


def find_copies(recordings: Sequence[Recording]) -> list[Copy]:
    """Return the pairs of labelled recordings that hold the same samples, in whole or in large part."""
    labelled = [each for each in recordings if each.labels.any()]
    keys = [(each.subject, each.trial) for each in labelled]
    return [(keys[later], keys[earlier]) for later, earlier, _ in copies(list(map(fingerprint, labelled)))]


def require_different_people(found: Sequence[Copy], tested: Sequence[str] | None = None) -> None:
    """Refuse a recording that two subjects share. If `tested` is given, just one of the two must be in it."""
    for pair in found:
        one, other = (subject for subject, _ in pair)
        if one != other and (tested is None or (one in tested) != (other in tested)):
            raise LocomodeError(
                f"{_names(pair)} hold the same recording, so this split would test on what it has trained on.\n"
                "Remove one, or leave it out with data.exclude. If the folders are not people, say where the "
                "person is in a path, as in \"data.pattern='*/{subject}/*.csv'\"."
            )


def without_copies(windows: WindowSet, test: Mask, found: Sequence[Copy]) -> Mask:
    """Return a test set of whole trials less those that have a copy outside it, which are then trained on."""
    place = {(trial.subject, trial.name): trial.windows for trial in windows.trials}
    pairs, test = [pair for pair in found if set(pair) <= set(place)], test.copy()
    while apart := next((pair for pair in pairs if test[place[pair[0]]].any() != test[place[pair[1]]].any()), None):
        test[place[apart[0]]] = test[place[apart[1]]] = False
        if not test.any():
            raise LocomodeError(
                f"each held-out trial is the same recording as one in training, as {_names(apart)} are; "
                "remove the copies, which `locomode check` lists"
            )
    return test


def _names(pair: Copy) -> str:
    return " and ".join("/".join(key) for key in pair)
