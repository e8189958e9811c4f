"""Finds faults in a data set's names: absent labels, and one label or person under two names."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from difflib import get_close_matches

from locomode.check.findings import Fault, Finding
from locomode.check.one_trial import InspectedTrial
from locomode.data.importing.columns.words import mode_in
from locomode.data.names import alike_subjects
from locomode.data.recording import MODES, TRANSITION

_MOST_COMPARED_LABELS = 200
_OPPOSITES = re.compile(r"ascent|descent|ascend|descend|up|down|left|right|(?<![a-z])(?:[lr]|c?cw)(?![a-z])|\d+")


def unlabelled(trials: Sequence[InspectedTrial]) -> Iterator[Finding]:
    """Find trials without any label. It is serious if no trial has one, as nothing can then be trained."""
    bare = [trial for trial in trials if set(trial.seconds) == {""}]
    serious = not any(label for trial in trials for label in trial.seconds)
    return (Finding(trial.file, Fault("unlabelled", "mode", "no row has a label", serious)) for trial in bare)


def similar_labels(trials: Sequence[InspectedTrial]) -> Iterator[Finding]:
    """Find labels that look like another spelling of a commoner one, and would become a mode of their own."""
    seconds: Counter[str] = Counter()
    files: dict[str, dict[str, None]] = {}
    for trial in trials:
        for label, length in trial.seconds.items():
            for end in filter(None, label.split(TRANSITION)):
                seconds.update({end: length})
                files.setdefault(end, {})[trial.file] = None
    labels = sorted(seconds, key=lambda label: (label not in MODES, -seconds[label]))[:_MOST_COMPARED_LABELS]
    for at, label in enumerate(labels):
        if label in MODES:
            continue
        rivals = [each for each in labels[:at] if _OPPOSITES.sub("", each) != _OPPOSITES.sub("", label)]
        same = [each for each in labels[:at] if each == mode_in(label, alone=True) and not re.search(r"\d", label)]
        for other in same or get_close_matches(label, rivals, n=1, cutoff=0.85):
            detail = f"{label!r} is a mode of its own, beside {other!r}"
            yield from (Finding(file, Fault("similar_label", "mode", detail)) for file in files[label])


def similar_subjects(trials: Sequence[InspectedTrial]) -> Iterator[Finding]:
    """Find subjects whose names differ only in letter case, punctuation or leading zeros."""
    files = {trial.subject: trial.file for trial in trials}
    for subject, other in alike_subjects(files):
        detail = f"{subject} and {other} count as two people, so one could be tested on their own training data"
        yield Finding(files[subject], Fault("similar_subject", None, detail))


NAME_CHECKS = (unlabelled, similar_labels, similar_subjects)
