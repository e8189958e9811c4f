"""Runs a new model beside the one that decides, until it can take over or has shown that it must not."""

from __future__ import annotations

from collections.abc import Sequence

from locomode_deploy import reasons
from locomode_deploy.errors import LocomodeError
from locomode_deploy.fusion.align import Rows
from locomode_deploy.inference.recognizer import Recognizer

_PROOF_S = 0.5  # for which it must do as well as the old one
_PATIENCE_S = 10.0  # for which the old one may be `ok` while it is not


def columns_for(recognizer: Recognizer, channels: Sequence[str]) -> list[int] | None:
    """Return where a model's channels lie among those of the loop's rows, or None if they are the same."""
    return None if recognizer.channels == tuple(channels) else list(map(channels.index, recognizer.channels))


class Successor:
    """A model that is offered to a running loop. Making one raises an error if it does not fit.

    It may use only the `channels` that the loop takes, and must give each mode and estimate that the controller knows.

    Attributes:
        ready: Whether it has warmed up, and has been `ok` wherever the old model was.
        refusal: Why it must not take over, once that is known.
    """

    def __init__(self, recognizer: Recognizer, old: Recognizer, channels: Sequence[str]) -> None:
        misfits = {
            "it needs {}, which this run does not take": set(recognizer.channels) - set(channels),
            "it lacks the mode {}": set(old.modes) - set(recognizer.modes),
            "it lacks the estimate {}": set(old.estimates) - set(recognizer.estimates),
        }
        for problem, names in misfits.items():
            if names:
                raise LocomodeError(f"{problem.format(', '.join(sorted(names)))}; restart the loop if that is meant")
        self.recognizer, self.columns = recognizer, columns_for(recognizer, channels)
        self.ready, self.refusal = False, ""
        self._good_s = self._worse_s = 0.0

    def push(self, rows: Rows, old_is_ok: bool) -> None:
        """Give it the rows that the old model has just had."""
        times, values = rows
        hop_s = self.recognizer.spec.window.hop_s
        for decision in self.recognizer.push_checked(times, values.take(self.columns, 1) if self.columns else values):
            if reasons.MODEL_FAILED in decision.reasons:
                self.refusal = "it gives numbers that are not finite"
            elif decision.mode and reasons.STARTING not in decision.reasons and not (old_is_ok and decision.reasons):
                # The old model is often in doubt for a moment, which proves nothing of a new one that is in doubt too.
                self._good_s += hop_s if decision.status == "ok" else hop_s * _PROOF_S / _PATIENCE_S
            else:
                self._good_s = 0.0
                self._worse_s += hop_s if old_is_ok and decision.reasons != (reasons.STARTING,) else 0
                if self._worse_s > _PATIENCE_S:
                    self.refusal = f"it is not ok where the old one is ({', '.join(decision.reasons)})"
        self.ready = self._good_s >= _PROOF_S and not self.refusal
