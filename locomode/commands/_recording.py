"""The arguments of commands that read recordings."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from locomode_deploy.errors import LocomodeError

if TYPE_CHECKING:
    from locomode.data import Recording
    from locomode.data.csv_settings import CsvSettings

_READER_KEYS = (
    *("columns", "units", "labels", "sensors", "rate", "estimates", "pattern", "subject_column", "trial_column"),
    *("header", "matrix", "devices", "formats", "encoding", "separator", "decimal"),
)
_DATA_SET_KEYS = ("defaults", "_target_", "root", "subjects", "exclude")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recording", type=Path, help="a recording CSV, or a trial's file or folder in another known format"
    )
    add_data_config(parser)


def add_data_config(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--data-config", type=Path, metavar="YAML", help="a data config that maps columns and units")


def csv_settings(path: Path | None) -> "CsvSettings":
    """The settings in a `--data-config` file, or none without one. The reader checks their values."""
    return cast("CsvSettings", data_settings(path, _READER_KEYS))


def data_settings(path: Path | None, keys: tuple[str, ...] = (*_READER_KEYS, "subjects", "exclude")) -> dict[str, Any]:
    """Those settings in a `--data-config` file that say how to read a whole data set, and which of its trials."""
    if path is None:
        return {}
    import yaml

    try:
        settings = yaml.safe_load(path.read_bytes())
    except yaml.YAMLError as error:
        raise LocomodeError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from error
    if not isinstance(settings, dict) or not set(settings) <= {*_READER_KEYS, *_DATA_SET_KEYS}:
        raise LocomodeError(f"{path} is not a data config; its keys must be among {', '.join(_READER_KEYS)}")
    for key in ("devices", "formats"):
        if files := settings.get(key):  # beside the config, wherever the command is run
            listed = files if isinstance(files, list) else [files]
            settings[key] = [str(path.absolute().parent / Path(str(file)).expanduser()) for file in listed]
    return {key: settings[key] for key in keys if key in settings}


def read(flags: argparse.Namespace) -> "Recording":
    from locomode.data import read_recording

    return read_recording(flags.recording, **csv_settings(flags.data_config))
