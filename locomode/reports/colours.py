"""The reports' colours, which both their pages and their figures use."""

from collections.abc import Sequence

from locomode.data.recording import MODES

# Okabe and Ito's palette, which stays distinct under colour blindness.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#F0E442", "#000000")

_OF_MODES = dict(zip(MODES, ("#CC79A7", "#c9ced3", "#E69F00", "#56B4E9", "#D55E00", "#0072B2"), strict=True))


def mode_colours(modes: Sequence[str]) -> dict[str, str]:
    """Return a colour for each mode. The six usual ones have the same in every report."""
    spare = [colour for colour in COLOURS if colour not in {_OF_MODES.get(mode) for mode in modes}]
    others = [mode for mode in modes if mode not in _OF_MODES]
    return {mode: _OF_MODES.get(mode) or spare[others.index(mode) % len(spare)] for mode in modes}
