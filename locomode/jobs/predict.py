"""`locomode predict`: a recording's decisions as a table."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from locomode.data import Recording, read_recording
from locomode.labelling.decisions import predict
from locomode.support.spreadsheet import write_csv
from locomode_deploy import Decision, Recognizer
from locomode_deploy.errors import LocomodeError
from locomode_deploy.files import require_writable
from locomode_deploy.inference.spec import ModelSpec
from locomode_deploy.runtime.playback import playbacks

_STATUS_COLUMNS = ("confidence", "status", "reasons", "moving")
_OWN_HEADER = re.compile(rb"time,mode(,\"?p_[^\n]*)")


def require_not_a_recording(path: Path) -> None:
    """Refuse an output path that holds anything but earlier output of `predict`."""
    require_writable(path, replaces=b"time,mode,")
    if path.is_file() and path.stat().st_size:
        with path.open("rb") as file:
            if not _OWN_HEADER.match(file.readline(4096)):
                raise LocomodeError(f"{path} exists and is not earlier output of this command; choose another name")


def write_decisions(path: Path, decisions: Sequence[Decision], spec: ModelSpec, with_status: bool) -> None:
    """Write the CSV of `predict`. `with_status` adds four columns, and the stale rows."""
    header, rows = _table(decisions, spec, with_status)
    shares = range(2, 2 + len(spec.modes))
    write_csv(
        path,
        header,
        ([f"{cell:.6f}" if at in shares and cell is not None else cell for at, cell in enumerate(row)] for row in rows),
    )


def decisions_on_log(model: Path, log: Path, settings: Mapping[str, Any]) -> list[Decision]:
    """Return the decisions of the live loop on one of its logs. A setting that is None stays as it was logged."""
    given = {key: value for key, value in settings.items() if value is not None}
    return [decision for loop in playbacks(model, log, given) for decision, _, _ in loop]


def decision_frame(
    model: str | Path | Recognizer, recording: str | Path | Recording | pd.DataFrame, with_status: bool
) -> pd.DataFrame:
    """Return the table of `write_decisions`, for a model and a recording that are given as paths or as objects."""
    if not isinstance(model, Recognizer):
        path = Path(model).expanduser()
        model = Recognizer(path / "model.onnx" if path.is_dir() else path)
    recording = recording if isinstance(recording, Recording) else read_recording(recording)
    decisions = predict(model, recording)
    if not with_status and not any(each.mode for each in decisions):
        raise LocomodeError(
            f"no decision on {recording.trial} has a mode; add status=True to get them with the reasons"
        )
    header, rows = _table(decisions, model.spec, with_status)
    return pd.DataFrame(rows, columns=header).astype(dict.fromkeys(_number_columns(model.spec), float))


def _number_columns(spec: ModelSpec) -> list[str]:
    return [*(f"p_{mode}" for mode in spec.modes), *spec.estimates, *(f"rate_{name}" for name in spec.phases)]


def _status_cells(decision: Decision) -> tuple[float, str, str, bool | None]:
    return round(decision.confidence, 6), decision.status, " ".join(decision.reasons), decision.moving


def _table(decisions: Sequence[Decision], spec: ModelSpec, with_status: bool) -> tuple[list[str], Iterator[list[Any]]]:
    header = ["time", "mode", *_number_columns(spec), *(_STATUS_COLUMNS if with_status else ())]
    return header, (
        [
            decision.time,
            decision.mode,
            *decision.probabilities,
            *[None] * (len(spec.modes) - len(decision.probabilities)),
            *(
                value and float(f"{value:.7g}")
                for value in (*decision.estimates.values(), *decision.phase_rates.values())
            ),
            *(_status_cells(decision) if with_status else ()),
        ]
        for decision in decisions
        if with_status or decision.mode is not None
    )
