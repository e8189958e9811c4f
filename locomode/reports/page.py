"""Self-contained HTML pages. Every value is escaped, and figures are images, so users' text stays text."""

import base64
import hashlib
import io
import operator
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from locomode_deploy.files import write_text

# Okabe and Ito's palette, which stays distinct under colour blindness.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#F0E442", "#000000")

_TEMPLATES = Path(__file__).with_name("templates")
_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "figure.constrained_layout.use": True,
    "font.size": 9,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "locomode",
    "text.parse_math": False,
}


@contextmanager
def figure_style() -> Iterator[None]:
    """The reports' Matplotlib style, as a `with` block or a decorator. Draw and save figures inside it."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|constrained_layout")  # users' names may be long, or in any script
        yield


@figure_style()
def as_svg(figure: Figure) -> bytes:
    """A figure as an SVG file, whose text can still be edited."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return buffer.getvalue()


def image_source(figure: Figure) -> str:
    """A figure as an SVG `data:` URL, for the `src` of an image."""
    return "data:image/svg+xml;base64," + base64.b64encode(as_svg(figure)).decode()


def _with_contents(page: str) -> str:
    """The page with an id on each heading, and links to them where it says `<nav></nav>`. Their text is escaped."""
    numbers = count(1)
    page = re.sub("<h2>", lambda _: f'<h2 id="part-{next(numbers)}">', page)
    links = [f'<li><a href="#{name}">{text}</a></li>' for name, text in re.findall('<h2 id="(.*?)">(.*?)</h2>', page)]
    return page.replace("<nav></nav>", f'<nav aria-label="Contents"><b>Contents</b><ol>{"".join(links)}</ol></nav>')


def _number(value: float | None, digits: int = 1) -> str:
    return "n/a" if value is None else f"{value:.{digits}f}"


def write_page(path: Path, template: str, **values: Any) -> None:
    """Render a template to a file. Templates extend `base.html`, and have the filters `image`, `number` and
    `percent`.
    """
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        image=image_source,
        number=_number,
        percent=lambda share, digits=2: _number(None if share is None else 100 * share, digits),
    )
    environment.tests["contains"] = operator.contains
    # The page's policy lets this one script run, by its hash.
    script = (_TEMPLATES / "page.js").read_text()
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    page = environment.get_template(template).render(**values, script=script, script_hash=digest)
    write_text(path, _with_contents(page).encode(errors="replace").decode())
