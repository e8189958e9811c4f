import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from locomode.commands import _recording
from locomode_deploy.cli.arguments import Parser, positive

if TYPE_CHECKING:
    from locomode.data.csv_settings import CsvSettings

SUMMARY = "turn the files of one trial, as devices write them, into a recording CSV"


def main(arguments: list[str]) -> None:
    parser = Parser(prog="locomode import", description="Join one trial's files into a recording CSV in SI units.")
    parser.add_argument("files", type=Path, nargs="+", metavar="FILE", help="a file or a folder of the trial")
    parser.add_argument("--out", type=Path, required=True, metavar="X.csv", help="a new file")
    parser.add_argument("--rate", type=positive, metavar="HZ", help="of files that have only a counter, or no time")
    parser.add_argument(
        "--sensor",
        action="append",
        default=[],
        metavar="NAME",
        help="name the sensor: once for all files, once for each FILE in their order, or as OLD=NEW",
    )
    parser.add_argument("--labels", type=Path, metavar="FILE", help="spans as start, end and label; ELAN; Audacity")
    parser.add_argument("--mode", metavar="NAME", help="the label of every row that has none")
    parser.add_argument(
        "--estimate", action="append", metavar="NAME", help="keep this column too, such as slope; repeatable"
    )
    _recording.add_data_config(parser)
    flags = parser.parse_args(arguments)

    from locomode.data import write_recording
    from locomode.data.named_files import import_files
    from locomode.data.names import printable
    from locomode.data.tables.csv_writer import require_new_csv

    require_new_csv(flags.out)
    names = [name for name in flags.sensor if "=" not in name]
    recording, account = import_files(flags.files, _settings(flags), names, flags.labels, flags.mode)
    write_recording(recording, flags.out)
    print("\n".join(map(printable, account)))
    seconds = recording.time.max() - recording.time.min()
    print(f"wrote {flags.out}: {len(recording):,} rows, {seconds:,.2f} s, {len(recording.channels)} channels")


def _settings(flags: argparse.Namespace) -> "CsvSettings":
    settings = _recording.csv_settings(flags.data_config)
    if flags.rate:
        settings["rate"] = flags.rate
    if flags.estimate:
        settings["estimates"] = flags.estimate
    if renames := dict(name.split("=", 1) for name in flags.sensor if "=" in name):
        stated = settings.get("sensors")
        settings["sensors"] = {**(stated if isinstance(stated, dict) else {}), **renames}
    return settings
