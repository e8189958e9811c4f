"""Lists the files in which trials are looked for."""

import os
import re
from pathlib import Path

from locomode.data.dataset import is_hidden, path_order
from locomode.data.importing.columns.sources import has_known_suffix
from locomode_deploy.errors import LocomodeError

MAX_DEPTH, MAX_FILES = 8, 200_000


def absolute(path: Path) -> Path:
    """Without `..`, but with its links, since a linked folder keeps its place in a data set."""
    return Path(os.path.abspath(path))


def may_be_read(path: Path) -> bool:
    """Whether a file's suffix is one of samples or of labels."""
    return has_known_suffix(path) or path.suffix.lower() == ".eaf"


def files_in(folder: Path, *holding: str) -> list[Path]:
    """The visible entries of a folder, sorted; none if it may not be listed, as its files may still be read.

    With `holding`, only those whose names hold the words of one of these. That is quick among thousands of files.
    """
    try:
        names = os.listdir(folder)
    except OSError:
        return []
    forms = ("".join(f"(?=.*{word})" for word in re.findall("[a-z0-9]+", each.lower())) for each in holding)
    fits = re.compile("|".join(forms), re.IGNORECASE).match
    return [folder / name for name in sorted(filter(fits, names)) if not is_hidden(name)]


def files_under(root: Path, depth: int = MAX_DEPTH) -> list[Path]:
    """The visible files under up to `depth` folders, sorted. Links to folders are followed, but never in a circle."""
    files = []
    for folder, folders, names in os.walk(root, followlinks=True):
        here, deeper = Path(folder).resolve(), len(Path(folder).relative_to(root).parts) < depth
        folders[:] = [
            name
            for name in folders
            if deeper and not is_hidden(name) and not here.is_relative_to(Path(folder, name).resolve())
        ]
        files += [Path(folder, name) for name in names if not is_hidden(name)]
        if len(files) > MAX_FILES:
            raise LocomodeError(f"{root} holds over {MAX_FILES:,} files; name the folder of the recordings")
    return sorted(files, key=path_order)
