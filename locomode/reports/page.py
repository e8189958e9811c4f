"""The style of the reports' Matplotlib figures, and the figures as SVG."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from locomode.reports.colours import COLOURS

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
