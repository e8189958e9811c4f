"""The files of `locomode-run --log`, each of which is a trial."""

from collections.abc import Sequence
from pathlib import Path

from locomode.data.tables.sheet import ArraySheet, Sheet, Wanted
from locomode_deploy.channels import parse_channel
from locomode_deploy.errors import LocomodeError

NAME, SUFFIXES = "a log of locomode-run", (".locolog",)
_UNITS = {"angle": "rad", "acc": "m/s2", "gyro": "rad/s", "mag": "T"}


def sheets(path: Path, wanted: Wanted) -> list[Sheet]:
    """Return the one sheet of a file."""
    return [sheet_of([path])]


def sheet_of(parts: Sequence[Path]) -> Sheet:
    """Return every node's samples in some files of one run, joined as the recorder joins them."""
    from locomode.data.logs.merge import merge
    from locomode.data.logs.streams import decode_log

    path, *_ = parts = sorted(parts)
    if len(runs := {part.stem.rpartition("_")[0] for part in parts}) > 1:
        raise LocomodeError(f"these are the logs of {len(runs)} runs; name the files of one, such as {max(runs)}_*")
    if not (table := merge(decode_log(*parts).runs)):
        raise LocomodeError(f"no node sent an angle or IMU sample while {path} was written; leave it out")
    units = [_UNITS[parsed.kind] for name in table.channels if (parsed := parse_channel(name))]
    columns = {f"{name} [{unit}]": own for name, unit, own in zip(table.channels, units, table.values.T, strict=True)}
    return ArraySheet(path, "", {"time [s]": table.time} | columns)
