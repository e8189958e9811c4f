"""Self-contained HTML pages. Every value is escaped, and figures are images, so users' text stays text."""

import base64
import hashlib
import operator
import re
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import Any

import jinja2

from locomode_deploy.files import write_text

_TEMPLATES = Path(__file__).with_name("templates")


def _image(figure: Any) -> str:
    from locomode.reports.page import image_source  # Matplotlib loads slowly

    return image_source(figure)


def _with_contents(page: str) -> str:
    """The page with an id on each heading, and links to them where it says `<nav></nav>`. Their text is escaped."""
    numbers = count(1)
    page = re.sub("<h2>", lambda _: f'<h2 id="part-{next(numbers)}">', page)
    links = [f'<li><a href="#{name}">{text}</a></li>' for name, text in re.findall('<h2 id="(.*?)">(.*?)</h2>', page)]
    return page.replace("<nav></nav>", f'<nav aria-label="Contents"><b>Contents</b><ol>{"".join(links)}</ol></nav>')


def _number(value: float | None, digits: int = 1) -> str:
    return "n/a" if value is None else f"{value:.{digits}f}"


def write_page(path: Path, template: str, scripts: Sequence[str] = (), **values: Any) -> None:
    """Render a template to a file, with any further `scripts` of the templates' folder.

    Templates extend `base.html`, and have the filters `image`, `number` and `percent`.
    """
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        image=_image,
        number=_number,
        percent=lambda share, digits=2: _number(None if share is None else 100 * share, digits),
    )
    environment.tests["contains"] = operator.contains
    # The page's policy lets this one script run, by its hash.
    script = "".join((_TEMPLATES / name).read_text(encoding="utf-8") for name in ("page.js", *scripts))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    page = environment.get_template(template).render(**values, script=script, script_hash=digest)
    write_text(path, _with_contents(page).encode(errors="replace").decode())
