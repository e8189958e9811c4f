"""The manual's tables of figures are written by the scripts in benchmarks/ that measure them."""

import argparse
import ast
import re
import runpy

import pytest

from helpers import CHECKOUT

PAGES = ["README.md", *(f"docs/{name}.md" for name in ("results", "benchmarks", "slow-gait", "little-data", "scoring"))]
MARKED = re.compile(r"^<!-- table: (\S+) -->$.*?^<!-- end: \1 -->$", re.M | re.S)
PAGE = "Before, in µs.\n\n<!-- table: a -->\nold\n<!-- end: a -->\n\n<!-- table: b -->\nkept\n<!-- end: b -->\n"
Tables = runpy.run_path(str(CHECKOUT / "benchmarks" / "page_tables.py"))["Tables"]


def scripts():
    """Yield each script's `TABLES`, and the names that it passes to `show`. Importing the scripts would be slow."""
    for path in sorted((CHECKOUT / "benchmarks").glob("*.py")):
        declared, shown = {}, []
        for node in ast.walk(ast.parse(path.read_text())):
            match node:
                case ast.Assign(targets=[ast.Name("TABLES")], value=value):
                    declared = ast.literal_eval(value)
                case ast.Call(func=ast.Attribute(attr="show"), args=[ast.Constant(name), *_]):
                    shown.append(name)
        yield declared, shown


def test_each_marked_table_is_written_by_exactly_one_script():
    written = []
    for declared, shown in scripts():
        assert sorted(shown) == sorted(name for names in declared.values() for name in names)
        written += [(page, name) for page, names in declared.items() for name in names]
    marked = [(page, name) for page in PAGES for name in MARKED.findall((CHECKOUT / page).read_text())]
    assert sorted(written) == sorted(marked)
    assert len(set(marked)) == len(marked) > 20


@pytest.mark.parametrize("page", PAGES)
def test_no_table_of_figures_lies_outside_the_markers(page):
    text = (CHECKOUT / page).read_text()
    if page == "README.md":  # its other table lists the manual's pages
        text = text.split("\n## Results\n")[1].split("\n## ")[0]
    if page in PAGES[3:]:  # they also have tables of settings and sensors
        heads = "Recordings|Setting|Sensor|Direction|Matter|File in `--out`|Part|Column of `suspects.csv`"
        text = re.sub(rf"^\| (?:{heads}) \|.*?\n\n", "", text, flags=re.M | re.S)
    assert re.findall(r"^(?:\||<!-- (?:table|end):).*", MARKED.sub("", text), re.M) == []


@pytest.fixture
def page(tmp_path):
    path = tmp_path / "page.md"
    path.write_text(PAGE, encoding="utf-8")
    return path


def tables_of(page, *arguments):
    parser = argparse.ArgumentParser()
    parser.add_argument("--root")
    parser.add_argument("--soak-minutes", type=float, default=20)
    return Tables(parser, {str(page): ["a"]}, arguments)


def test_writing_replaces_one_table_and_nothing_else(page, capsys):
    block = "    run it\n\n| Model | Time |\n|---|---|\n| x | 1 |\n| y |  |\n\n*On two cores.*"
    for _ in range(2):
        tables = tables_of(page, "--write", "--root", "elsewhere", "--soak-minutes", "20")
        tables.show("a", [{"Model": "x", "Time": 1}, {"Model": "y"}], "On two cores.", ["run it"])
        assert page.read_text(encoding="utf-8") == PAGE.replace("old\n", f"\n{block}\n\n")
    assert block in capsys.readouterr().out
    assert list(page.parent.iterdir()) == [page]


def test_a_table_is_only_printed_without_write(page, capsys):
    tables_of(page, "--soak-minutes", "1").show("a", [{"Time": 1}], "On two cores.")
    assert "| Time |" in capsys.readouterr().out
    assert page.read_text(encoding="utf-8") == PAGE


def test_writing_is_refused_with_other_settings_than_the_defaults(page, capsys):
    with pytest.raises(SystemExit):
        tables_of(page, "--write", "--soak-minutes", "1")
    assert "drop --soak-minutes or --write" in capsys.readouterr().err


@pytest.mark.parametrize("text", ["", "<!-- table: a -->\n", "<!-- end: a -->\n<!-- table: a -->\n", PAGE + PAGE])
def test_absent_or_muddled_markers_are_refused_before_anything_is_measured(page, text):
    page.write_text(text, encoding="utf-8")
    with pytest.raises(SystemExit, match="no place for the table a"):
        tables_of(page, "--write")
