"""NumPy's files of one array or of several. One that holds Python objects is never unpickled."""

import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from locomode.data.tables.arrays import sheets_of, tabled
from locomode.data.tables.sheet import Sheet, Wanted
from locomode.data.tables.table import MAX_CELLS
from locomode_deploy.errors import LocomodeError

NAME, SUFFIXES = "a NumPy file", (".npy", ".npz")
HOLDS = "arrays"
_MOST_BYTES = 8 * MAX_CELLS


def sheets(path: Path, wanted: Wanted) -> list[Sheet]:
    """Return the sheets of the file's arrays."""
    if not zipfile.is_zipfile(path):
        with path.open("rb") as file:
            arrays = {"": _read(path, file)}
    else:
        with zipfile.ZipFile(path) as archive:
            if sum(each.file_size for each in archive.infolist()) > _MOST_BYTES:
                raise LocomodeError(f"{path} unpacks to over {_MOST_BYTES:,} bytes; split it into shorter trials")
            arrays = {name.removesuffix(".npy"): _read(path, archive.open(name)) for name in archive.namelist()}
    if all(each is None for each in arrays.values()):
        raise LocomodeError(
            f"{path} holds pickled Python objects, which could run any code, so it is not read; save plain arrays"
        )
    return sheets_of(path, arrays.items(), wanted)


def _read(path: Path, file: IO[bytes]) -> Any:
    """Return an array, or None if it is pickled."""
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        return None
    if np.prod(shape, dtype=np.float64) * dtype.itemsize > _MOST_BYTES:
        raise LocomodeError(f"{path} has an array of over {_MOST_BYTES:,} bytes; split it into shorter trials")
    file.seek(0)
    return tabled(npy.read_array(file, allow_pickle=False))
