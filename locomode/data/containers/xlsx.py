"""Reads Excel workbooks. Each worksheet is turned back into text, so every text format works in one."""

import csv
import io
import warnings
import zipfile
from contextlib import closing, suppress
from datetime import datetime, time
from pathlib import Path

from locomode.data.tables.header import Dialect, NoHeader
from locomode.data.tables.sheet import ArraySheet, Sheet, TextSheet, Wanted
from locomode.data.tables.table import require_size
from locomode.data.tables.text_file import MAX_BYTES
from locomode_deploy.errors import LocomodeError, import_extra

NAME, SUFFIXES = "an Excel workbook", (".xlsx", ".xlsm")
HOLDS = "text"
_MOST_UNPACKED_BYTES = 4 * MAX_BYTES


def sheets(path: Path, wanted: Wanted) -> list[Sheet]:
    """Return the workbook's worksheets, with the values that their formulas last had."""
    openpyxl = import_extra("openpyxl", "xlsx")
    with zipfile.ZipFile(path) as archive:
        if sum(each.file_size for each in archive.infolist()) > _MOST_UNPACKED_BYTES:
            raise LocomodeError(f"{path} unpacks to more than {_MOST_UNPACKED_BYTES >> 30} GiB; export it as CSV")
    found: list[Sheet] = []
    with warnings.catch_warnings(action="ignore"), closing(openpyxl.load_workbook(path, True, data_only=True)) as book:
        for worksheet in book.worksheets:
            worksheet.reset_dimensions()  # some writers state them wrongly
            text, widest, rows = io.StringIO(), 0, 0
            writer = csv.writer(text, delimiter="\t", lineterminator="\n")
            for rows, cells in enumerate(worksheet.iter_rows(values_only=True), start=1):
                require_size(path, rows, widest := max(widest, len(cells)))
                writer.writerow([*map(_as_text, cells), *[""] * (widest - len(cells))])
            content, title = text.getvalue().encode(), worksheet.title if len(book.worksheets) > 1 else ""
            sheet: Sheet = ArraySheet(path, title, {})
            with suppress(NoHeader):
                sheet = TextSheet(path, Dialect(), wanted.find_header(content), title, (content, 0))
            if rows:
                found.append(sheet)
    return found


def _as_text(cell: object) -> object:
    return cell.isoformat(timespec="milliseconds") if isinstance(cell, datetime | time) else cell
