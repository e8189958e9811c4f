"""Opens a file of any known suffix as sheets, and tells which declaration each one follows."""

import importlib
import pkgutil
import re
from collections.abc import Sequence
from functools import cache, partial
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from locomode.data import containers
from locomode.data.devices.declaration import UNDECLARED, Declaration
from locomode.data.importing.columns.headers import declaration_for, declared_by_title, header_of
from locomode.data.importing.columns.monitors import monitor_sheet, names_its_values
from locomode.data.importing.settings import ReadSettings
from locomode.data.tables.sheet import Sheet, TextSheet, Wanted
from locomode.data.tables.text_file import EmptyFile, read_utf8, require_file, require_present
from locomode_deploy.errors import LocomodeError

CSV_SUFFIXES = (".csv", ".tsv", ".txt")
TEXT_SUFFIXES = (*CSV_SUFFIXES, ".mot", ".sto")


class Source(NamedTuple):
    """One table of a file."""

    sheet: Sheet
    declaration: Declaration
    container: str = ""  # the name of the file's kind, unless it is text


def suffix_of(path: Path) -> str:
    """In lower case, and the one before `.gz`."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


@cache
def _containers() -> dict[str, ModuleType]:
    found = pkgutil.iter_modules(containers.__path__)
    modules = [importlib.import_module(f"{containers.__name__}.{each.name}") for each in found]
    return {suffix: module for module in modules for suffix in module.SUFFIXES}


def container_suffixes() -> tuple[str, ...]:
    """Those of the binary files that can be read."""
    return tuple(_containers())


def _container_of(path: Path) -> ModuleType | None:
    return _containers().get(path.suffix.lower()) or _containers().get("".join(path.suffixes[-2:]).lower())


def is_container(path: Path) -> bool:
    """Whether a file is binary, by its suffix."""
    return _container_of(path) is not None


def has_known_suffix(path: Path) -> bool:
    """Whether a file is one that might hold samples."""
    return is_container(path) or suffix_of(path) in TEXT_SUFFIXES


def require_use(settings: ReadSettings, paths: Sequence[Path]) -> None:
    """Refuse `matrix` where none of these files holds arrays, and `header` where none holds text."""
    modules = [_container_of(path) for path in paths]
    if settings.matrix is not None and not any(getattr(each, "HOLDS", "") == "arrays" for each in modules):
        raise LocomodeError("data.matrix names an array of a .mat, .npz or HDF5 file, and there is none; leave it out")
    if settings.header_rows is not None and not any(
        not each or getattr(each, "HOLDS", "") == "text" for each in modules
    ):
        raise LocomodeError("data.header counts the rows of names in a text file, and there is none; leave it out")


def open_sources(path: Path, settings: ReadSettings) -> list[Source]:
    """The tables of a file. Of plain text, only the head is read."""
    finder = partial(header_of, path, settings)
    if module := _container_of(path):
        wanted = Wanted(finder, lambda cell: settings.rename_used_by(cell) is not None, settings.matrix)
        sheets, container = _open_container(module, path, wanted), module.NAME
    else:
        head = read_utf8(path, settings.dialect.encoding, head_only=True)
        declaration = declared_by_title(path, settings, head) or UNDECLARED
        if declaration.line_prefix or names_its_values(head):
            return [Source(monitor_sheet(path, settings.dialect, declaration.line_prefix, finder), declaration)]
        sheets, container = [TextSheet(path, settings.dialect, finder(head))], ""
    sources = []
    for sheet in sheets:
        declaration = source_of(sheet, settings).declaration
        if declaration.rate_in_names and isinstance(sheet, TextSheet):
            sheet.take_rates_from_names()
        sections = declaration.sections
        parts = sheet.split(sections, finder) if sections and isinstance(sheet, TextSheet) else [sheet]
        sources += [Source(part, declaration, container) for part in parts]
    return sources


def source_of(sheet: Sheet, settings: ReadSettings) -> Source:
    """A table that is already in memory."""
    return Source(sheet, declaration_for(sheet.path, sheet.names, sheet.preamble, settings) or UNDECLARED)


def _open_container(module: ModuleType, path: Path, wanted: Wanted) -> list[Sheet]:
    (require_present if getattr(module, "STREAMED", False) else require_file)(path)
    if not path.stat().st_size:
        raise EmptyFile(f"{path} is empty; remove it or record it again")
    try:
        return list(module.sheets(path, wanted))
    except (LocomodeError, PermissionError, MemoryError):
        raise
    except Exception as error:  # each library has its own, and lets those of its decoders through
        cause = re.sub(r"\s+", " ", str(error))[:120] or type(error).__name__
        raise LocomodeError(
            f"{path} is cut off, damaged or not {module.NAME} ({cause}); copy or export it again"
        ) from error
