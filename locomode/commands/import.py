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
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="X.csv",
        help="a new file; or a folder, where the config has a pattern or parts files by a column",
    )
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

    from locomode.commands._questions import asking
    from locomode.data import write_recording
    from locomode.data.named_files import import_files
    from locomode.data.names import printable
    from locomode.data.tables.csv_writer import require_new_csv

    settings = _settings(flags)
    if any(map(settings.get, ("pattern", "subject_column", "trial_column"))) and ".csv" not in flags.out.name.lower():
        if len(flags.files) > 1 or flags.labels or flags.mode or any("=" not in name for name in flags.sensor):
            parser.error("with a folder as --out, give one file or folder, and no --labels, --mode or --sensor NAME")
        _convert(flags.files[0], settings, flags.out)
        return
    require_new_csv(flags.out)
    names = [name for name in flags.sensor if "=" not in name]
    recording, account = asking(
        lambda own: import_files(flags.files, own, names, flags.labels, flags.mode), settings, flags.out
    )
    write_recording(recording, flags.out)
    print("\n".join(map(printable, account)))
    seconds = recording.time.max() - recording.time.min()
    print(f"wrote {flags.out}: {len(recording):,} rows, {seconds:,.2f} s, {len(recording.channels)} channels")


def _convert(path: Path, settings: "CsvSettings", out: Path) -> None:
    from locomode.data.converting import convert_all
    from locomode.data.names import printable

    for target, recording in convert_all(path, settings, out):
        print(printable(f"wrote {target}: {len(recording):,} rows, {len(recording.channels)} channels"))
        for warning in recording.warnings:
            print(printable(f"  warning: {warning.detail}"))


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
