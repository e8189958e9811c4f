"""Prints a benchmark's tables as Markdown and, with `--write`, puts them into the manual.

A script lists its tables in `TABLES`, as `{"docs/benchmarks.md": ["live"]}`. That page then needs these two lines, and
whatever stands between them is replaced:

    <!-- table: live -->
    <!-- end: live -->
"""

import argparse
from collections.abc import Mapping, Sequence
from pathlib import Path

from locomode_deploy.files import write_text

CHECKOUT = Path(__file__).resolve().parents[1]

# These flags say where files are, or which tables to make. Any other one changes the figures.
_HARMLESS = {"write", "root", "knee", "hugadb", "stroke", "treadmill", "dsads", "motionsense", "runs", "sections"}


def markdown(rows: Sequence[Mapping[str, object]]) -> str:
    """Return a table whose columns are the rows' keys. A row may lack some of them."""
    columns = list(dict.fromkeys(column for row in rows for column in row))
    head, *body = (
        "| " + " | ".join(map(str, cells)) + " |"
        for cells in (columns, *([row.get(column, "") for column in columns] for row in rows))
    )
    return "\n".join([head, "|---" * len(columns) + "|", *body])


def _around(page: Path, name: str) -> tuple[str, str]:
    """Return the page's text up to the end of a table's first marker, and from the start of its second."""
    text, first, second = page.read_text(encoding="utf-8"), f"<!-- table: {name} -->", f"<!-- end: {name} -->"
    if text.count(first) != 1 or text.count(second) != 1 or text.index(second) < text.index(first):
        raise SystemExit(f"{page} has no place for the table {name}; it needs one {first} and then one {second}")
    return text[: text.index(first) + len(first)], text[text.index(second) :]


class Tables:
    """The tables of one script, and its parsed `flags`.

    `--write` is refused before anything is measured if a marker is absent or a setting is not the default one, since
    the pages state each script's command without settings.
    """

    def __init__(
        self,
        parser: argparse.ArgumentParser,
        names: Mapping[str, Sequence[str]],
        arguments: Sequence[str] | None = None,
    ) -> None:
        parser.add_argument("--write", action="store_true", help="also replace the tables in the manual")
        self.flags = parser.parse_args(arguments)
        self._pages = {name: CHECKOUT / page for page, own in names.items() for name in own}
        if not self.flags.write:
            return
        for key, value in vars(self.flags).items():
            if key not in _HARMLESS and value != parser.get_default(key):
                parser.error(
                    f"the manual holds the default settings' figures; drop --{key.replace('_', '-')} or --write"
                )
        for name, page in self._pages.items():
            _around(page, name)

    def show(self, name: str, rows: Sequence[Mapping[str, object]], note: str, commands: Sequence[str] = ()) -> None:
        """Print a table with its commands above it and a note below it, and with `--write` put that into its page."""
        page, listing = self._pages[name], "\n".join(f"    {command}" for command in commands)
        block = "\n\n".join(filter(None, [listing, markdown(rows), f"*{note}*"]))
        print(f"\n{block}\n", flush=True)
        if self.flags.write:
            before, after = _around(page, name)
            write_text(page, f"{before}\n\n{block}\n\n{after}")
