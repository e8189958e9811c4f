"""The files of `locomode-run --log`, each of which is a trial."""

from pathlib import Path

from locomode.data.tables.sheet import ArraySheet, FindHeader, Sheet
from locomode_deploy.channels import parse_channel
from locomode_deploy.errors import LocomodeError

NAME, SUFFIXES = "a log of locomode-run", (".locolog",)
_UNITS = {"angle": "rad", "acc": "m/s2", "gyro": "rad/s", "mag": "T"}


def sheets(path: Path, find_header: FindHeader) -> list[Sheet]:
    """Return one sheet with every node's samples, joined as the recorder joins them."""
    from locomode.data.logs.merge import merge
    from locomode.data.logs.streams import decode_log

    if not (table := merge(decode_log(path).runs)):
        raise LocomodeError(f"no node sent an angle or IMU sample while {path} was written; leave it out")
    units = [_UNITS[parsed.kind] for name in table.channels if (parsed := parse_channel(name))]
    columns = {f"{name} [{unit}]": own for name, unit, own in zip(table.channels, units, table.values.T, strict=True)}
    return [ArraySheet(path, "", {"time [s]": table.time} | columns)]
