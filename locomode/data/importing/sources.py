"""Opens a file of any known suffix as sheets, and tells which declaration each one follows."""

import importlib
import os
import pkgutil
import re
from functools import cache, partial
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from locomode.data import containers
from locomode.data.devices.declaration import UNDECLARED, Declaration
from locomode.data.importing.column_names import common_meaning, own_meaning
from locomode.data.importing.settings import ReadSettings
from locomode.data.importing.words import stem_of
from locomode.data.names import normalise_name
from locomode.data.tables.header import find_header, split_unit
from locomode.data.tables.sheet import Sheet, TextSheet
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


def is_container(path: Path) -> bool:
    """Whether a file is binary, by its suffix."""
    return path.suffix.lower() in _containers()


def has_known_suffix(path: Path) -> bool:
    """Whether a file is one that might hold samples."""
    return is_container(path) or suffix_of(path) in TEXT_SUFFIXES


def path_text(path: Path) -> str:
    """What a declaration's `path` is searched in: the whole path, with `/` and without the suffix."""
    return (Path(os.path.abspath(path)).parent / stem_of(path)).as_posix()


def bare_name(cell: str) -> str:
    """What a declaration's `column` is matched with: a header cell in our spelling, without its unit."""
    return normalise_name(split_unit(cell)[0][:300])


def open_sources(path: Path, settings: ReadSettings) -> list[Source]:
    """The tables of a file. Of plain text, only the head is read."""
    finder = partial(find_header, path, dialect=settings.dialect, is_name=partial(_weight, settings))
    if is_container(path):
        module = _containers()[path.suffix.lower()]
        sheets, container = _open_container(module, path, finder), module.NAME
    else:
        head = read_utf8(path, settings.dialect.encoding, head_only=True)
        sheets, container = [TextSheet(path, settings.dialect, finder(head))], ""
    sources = []
    for sheet in sheets:
        declaration = _declaration_of(sheet, settings)
        sections = declaration.sections
        parts = sheet.split(sections, finder) if sections and isinstance(sheet, TextSheet) else [sheet]
        sources += [Source(part, declaration, container) for part in parts]
    return sources


def source_of(sheet: Sheet, settings: ReadSettings) -> Source:
    """A table that is already in memory."""
    return Source(sheet, _declaration_of(sheet, settings))


def _weight(settings: ReadSettings, cell: str) -> int:
    """How much a cell suggests that its line is the header. A title may hold a word such as `x` or `sample`."""
    if own_meaning(cell) or settings.rename_used_by(cell) is not None:
        return 2
    signs = (column for each in settings.declarations for sign in each.recognise for column in sign.columns)
    return bool(common_meaning(cell)) or any(column.fullmatch(bare_name(cell)) for column in signs)


def _open_container(module: ModuleType, path: Path, finder: object) -> list[Sheet]:
    (require_present if getattr(module, "STREAMED", False) else require_file)(path)
    if not path.stat().st_size:
        raise EmptyFile(f"{path} is empty; remove it or record it again")
    try:
        return list(module.sheets(path, finder))
    except (LocomodeError, PermissionError, MemoryError):
        raise
    except Exception as error:  # each library has its own, and lets those of its decoders through
        cause = re.sub(r"\s+", " ", str(error))[:120] or type(error).__name__
        raise LocomodeError(
            f"{path} is cut off, damaged or not {module.NAME} ({cause}); copy or export it again"
        ) from error


def _declaration_of(sheet: Sheet, settings: ReadSettings) -> Declaration:
    shown = [bare_name(cell) for cell in sheet.names], "\n".join(sheet.preamble), path_text(sheet.path)
    fitting = (each for each in settings.declarations if any(sign.fits(*shown) for sign in each.recognise))
    return next(fitting, UNDECLARED)
