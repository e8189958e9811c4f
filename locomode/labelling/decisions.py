"""A recording's decisions, made offline by the object that makes them live."""

import logging
from collections import Counter

import numpy as np

from locomode.data import Recording
from locomode_deploy import Decision, Recognizer
from locomode_deploy.errors import LocomodeError
from locomode_deploy.inference.input_check import GROSS

log = logging.getLogger("locomode")

_CHUNK_ROWS = 4096


def predict(recognizer: Recognizer, recording: Recording) -> list[Decision]:
    """Every decision that a recognizer makes on a recording. Refuses one without a whole window, naming the cause."""
    if recognizer.lacking(recording.channels):
        recording.select(recognizer.channels)  # raises, naming what is missing
    present = [name for name in recognizer.channels if name in recording.channels]
    if len(present) < len(recognizer.channels):
        log.warning(f"{recording.trial} lacks a sensor of the model, so every decision is degraded")
    values = np.full((len(recording), len(recognizer.channels)), np.nan, np.float32)
    values[:, [recognizer.channels.index(name) for name in present]] = recording.select(present)
    recognizer.reset()
    decisions = []
    for start in range(0, len(recording), _CHUNK_ROWS):
        rows = slice(start, start + _CHUNK_ROWS)
        decisions += recognizer.push(recording.time[rows], values[rows])
    faults = Counter(reason for each in decisions if not each.mode for reason in each.reasons if reason in GROSS)
    if faults:
        withheld = sum(not each.mode and any(reason in GROSS for reason in each.reasons) for each in decisions)
        log.warning(
            f"{withheld} of {len(decisions)} decisions on {recording.trial} have no mode, because the input check "
            f"found: {', '.join(faults)}. Replay it into `locomode-run --check` for the likely cause."
        )
    elif not any(decision.mode for decision in decisions):
        window = recognizer.spec.window
        if window.bias_samples:
            raise LocomodeError(
                f"{recording.trial} has no whole window after {window.bias_samples} still samples, from which this "
                "model takes its bias; begin the recording at rest"
            )
        empty = [name for name, column in zip(recognizer.channels, values.T, strict=True) if np.isnan(column).all()]
        raise LocomodeError(
            f"{recording.trial} has no values for {', '.join(empty)}, which the model needs"
            if empty
            else f"{recording.trial} has no {window.samples / window.rate_hz * 1000:.0f} ms of samples without a gap, "
            "so there is nothing to decide; check that it is whole and that its time is in seconds"
        )
    return decisions
