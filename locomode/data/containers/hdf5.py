"""HDF5 files. A data set is named by its path with dots, and its `units` attribute is believed as a header's is."""

from pathlib import Path
from typing import Any

from locomode.data.names import normalise_name
from locomode.data.tables.arrays import sheets_of, tabled
from locomode.data.tables.sheet import Sheet, Wanted
from locomode.data.tables.table import MAX_CELLS
from locomode_deploy.errors import LocomodeError, import_extra

NAME, SUFFIXES = "HDF5", (".h5", ".hdf5", ".hdf")
HOLDS = "arrays"
STREAMED = True  # with `matrix`, the other matrices are not read
_MOST_DATA_SETS = 10_000


def sheets(path: Path, wanted: Wanted) -> list[Sheet]:
    """Return the sheets of the file's own data sets. Links to other files are not followed."""
    h5py = import_extra("h5py", "hdf5")
    found: dict[str, Any] = {}

    def visit(name: str, item: Any) -> bool | None:
        if isinstance(item, h5py.Dataset) and item.shape and not (item.is_virtual or item.external):
            found[name.replace("/", ".")] = item
        return len(found) > _MOST_DATA_SETS or None

    with h5py.File(path, "r") as file:
        file.visititems(visit)
        chosen = [name for name in found if normalise_name(name) == normalise_name(wanted.matrix or "")]
        beside = chosen[0].rpartition(".")[0] if chosen else ""
        used = {
            name: item
            for name, item in found.items()
            if item.ndim <= 2
            and (not chosen or name in chosen or (item.ndim == 1 and name.rpartition(".")[0] == beside))
        }
        if len(found) > _MOST_DATA_SETS or sum(item.nbytes for item in used.values()) > 8 * MAX_CELLS:
            raise LocomodeError(f"{path} holds too much for one trial; name the array to read with data.matrix")
        arrays = {_with_unit(name, item, chosen): tabled(item[()]) for name, item in used.items()}
    return sheets_of(path, (*arrays.items(), *((name, None) for name in found if name not in used)), wanted)


def _with_unit(name: str, item: Any, chosen: list[str]) -> str:
    unit = item.attrs.get("units", item.attrs.get("unit"))
    unit = unit.decode(errors="replace") if isinstance(unit, bytes) else unit
    plain = item.ndim == 1 or (3 in item.shape and name not in chosen)
    name = name.rpartition(".")[2] if chosen and name not in chosen else name
    return f"{name} [{unit}]" if isinstance(unit, str) and unit and plain else name
