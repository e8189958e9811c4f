"""`locomode export --to c`: the network, with the live loop's input check, windowing and decision filter."""

import re
import zlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np
from numpy.typing import NDArray

from locomode.export.c_footprint import Footprint, footprint
from locomode.export.c_network import compile_network, folded
from locomode.export.c_text import c_float, c_string, c_table
from locomode_deploy import Recognizer, reasons
from locomode_deploy.channels import sensor_of, sensors_of
from locomode_deploy.errors import LocomodeError
from locomode_deploy.files import require_writable, write_text
from locomode_deploy.inference import leg_frame
from locomode_deploy.inference.input_profile import CLIPPED, Scorers
from locomode_deploy.inference.motion import Imu, MotionRules
from locomode_deploy.phase import LONGEST_CARRY_S
from locomode_deploy.version import __version__

MAX_MODEL_BYTES = 16 << 20
_TEMPLATES = Path(__file__).with_name("templates")
_MARK = "/* Written by `locomode export`"
# Lower case, since macros take it in upper case. One letter is too few: `r` would give R_OK, which is POSIX's.
_NAME = re.compile(r"(?=.{2,32}\Z)[a-z][a-z0-9]*(_[a-z0-9]+)*")


class CFiles(NamedTuple):
    """What `export_c` wrote, and the memory that it takes on a Cortex-M4F."""

    header: Path
    source: Path
    footprint: Footprint


def export_c(model: Path, out: Path, name: str = "locomode", int8: bool = False, **filter_settings: Any) -> CFiles:
    """Write a model as `NAME_model.h` and `NAME_model.c`, with a CMakeLists.txt. Other keywords are `Recognizer`'s."""
    require_name(name)
    recognizer = exportable(model, **filter_settings)
    if out.exists() and not out.is_dir():
        raise LocomodeError(f"{out} is a file; --out must be a folder")
    spec = recognizer.spec
    network = compile_network(folded(model.read_bytes()), [name in spec.phases for name in spec.estimates], int8)
    values = _template_values(recognizer) | {"network": network, "int8": int8}
    templates = _templates(name)
    values["context"] = context = templates.get_template("context.h.j2").render(values)
    values["layout"] = f"{zlib.crc32(f'{context}{len(spec.estimates)}'.encode()):#x}u"
    header, source = (templates.get_template(f"locomode_model.{end}.j2").render(values) for end in "hc")
    written = CFiles(out / f"{name}_model.h", out / f"{name}_model.c", footprint(header, source, network, spec))
    for path in (written.header, written.source):
        require_writable(path, replaces=_MARK.encode())
    write_text(written.header, header)
    write_text(written.source, source)
    cmake, text = out / "CMakeLists.txt", (_TEMPLATES / "CMakeLists.txt.j2").read_text(encoding="utf-8")
    with suppress(LocomodeError):  # a project's own stays as it is
        require_writable(cmake, replaces=text.partition(".")[0].encode())
        write_text(cmake, text)
    return written


def require_name(name: str) -> None:
    """Refuse a prefix that would not make plain names of files and in C."""
    if not _NAME.fullmatch(name):
        raise LocomodeError(
            f"--name {name!r} cannot begin the names in C; use 2 to 32 lower-case letters, digits and single "
            "underscores between them, with a letter first, as in left_hip"
        )


def exportable(model: Path, **filter_settings: Any) -> Recognizer:
    """Open a model file, and refuse one that is too large for C or needs a step that the C lacks."""
    if model.is_file() and model.stat().st_size > MAX_MODEL_BYTES:
        raise LocomodeError(
            f"{model} is above the 16 MiB limit for C source; train a smaller network, such as model=mlp"
        )
    recognizer = Recognizer(model, **filter_settings)
    if recognizer.spec.window.bias_samples:
        raise LocomodeError(
            f"{model} needs its sensors' bias removed, which the C does not do; train it without window.bias_samples"
        )
    return recognizer


def _templates(name: str) -> jinja2.Environment:
    """Return the templates with `name` as their prefix. It goes in before the model's text, which it cannot change."""

    def renamed(template: str) -> str:
        text = (_TEMPLATES / template).read_text(encoding="utf-8")
        return re.sub(r"(?i)locomode_", lambda old: f"{name.upper() if old[0].isupper() else name}_", text)

    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(renamed),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"c_float": c_float, "c_string": c_string, "c_table": c_table}
    return environment


def _template_values(recognizer: Recognizer) -> dict[str, object]:
    window, check = recognizer.spec.window, recognizer.constants.check
    sensors = list(sensors_of(window.channels))
    return {
        "mark": _MARK,
        "version": __version__,
        "spec": recognizer.spec,
        "window": window,
        "constants": recognizer.constants,
        "profile": recognizer.spec.inputs,
        "scorers": _stacked(recognizer.spec.inputs.scorers) if recognizer.spec.inputs else None,
        **_motion_tables(check.motion, len(window.channels)),
        "mounting": _mounting_tables(own.rules) if (own := recognizer.check.mounting) else None,
        "clipped": CLIPPED,
        "longest_carry_s": LONGEST_CARRY_S,
        "reasons": reasons.ALL,
        "kinds": [{"": 0, "angle": 2}.get(kind, 1) for kind in check.spans.kinds],  # UNCHECKED, IS_ANGLE or IS_IMU
        "sensor_of": [sensors.index(sensor_of(name)) for name in window.channels],
        "optional": [int(sensor in window.optional_sensors) for sensor in sensors],
    }


def _motion_tables(rules: MotionRules, channels: int) -> dict[str, list[list[int]]]:
    """Return a row for each joint and each IMU. A table in C cannot be empty, so it has at least one."""

    def columns(own: Sequence[int]) -> list[int]:
        return [channels if at < 0 else at for at in own]

    imus = rules.imus or [Imu((-1,) * 3, (-1,) * 3, False, False)]
    return {
        "joints": list(map(columns, rules.joints or [(-1, -1)])),
        "imus": [
            [*columns(acc + gyro), *map(int, (max(acc) >= 0, max(gyro) >= 0, *shows))] for acc, gyro, *shows in imus
        ],
    }


def _mounting_tables(rules: leg_frame.MountingRules) -> dict[str, object]:
    """Return the rules for any mounting, with a row for each IMU in each table."""
    cues = np.array([imu.cues for imu in rules.imus])
    return {
        "rules": rules,
        "columns": [[*sum(imu.triads, ()), -1, -1, -1][:9] for imu in rules.imus],
        "on_trunk": [int(imu.on_trunk) for imu in rules.imus],
        "vectors": cues[..., 0].astype(int),
        "numbers": cues[..., 1].astype(int),
        "weights": cues[..., 2],
        "first_cue": leg_frame.FIRST_CUE,
        "cue_terms": leg_frame.CUE_TERMS,
        "terms": leg_frame.TERMS,
    }


def _stacked(sets: Sequence[Scorers]) -> dict[str, NDArray[np.float32]]:
    """Return each array of all sets of scorers as one, after padding the smaller sets in ways that change no score."""
    parts, rank = np.max([each.axes.shape[:2] for each in sets], axis=0)
    units = max(len(each.hidden) for each in sets)

    def padded(own: Scorers) -> Scorers:
        repeated, more_units = np.arange(parts).clip(max=len(own.offsets) - 1), units - len(own.hidden)
        return replace(
            own,
            **{name: getattr(own, name)[repeated] for name in ("means", "sharpness", "offsets")},
            axes=np.pad(own.axes[repeated], ((0, 0), (0, rank - own.axes.shape[1]), (0, 0))),
            hidden=np.pad(own.hidden, ((0, more_units), (0, 0))),
            output=np.insert(own.output, [-1] * more_units, 0, axis=1) if more_units else own.output,
        )

    return {name: np.stack([getattr(padded(each), name) for each in sets]) for name in vars(sets[0])}
