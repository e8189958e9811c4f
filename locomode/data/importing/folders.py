"""Lists the files in which trials are looked for."""

import os
from pathlib import Path

from locomode.data.dataset import is_hidden
from locomode.data.importing.sources import has_known_suffix
from locomode_deploy.errors import LocomodeError

MAX_DEPTH, MAX_FILES = 8, 200_000


def absolute(path: Path) -> Path:
    """Without `..`, but with its links, since a linked folder keeps its place in a data set."""
    return Path(os.path.abspath(path))


def may_be_read(path: Path) -> bool:
    """Whether a file's suffix is one of samples or of labels."""
    return has_known_suffix(path) or path.suffix.lower() == ".eaf"


def files_in(folder: Path) -> list[Path]:
    """The visible entries of a folder, sorted; none if it may not be listed, as its files may still be read."""
    try:
        return [folder / name for name in sorted(os.listdir(folder)) if not is_hidden(name)]
    except OSError:
        return []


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
    return sorted(files)
