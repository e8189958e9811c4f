"""Numbers and text as C source."""

import numpy as np
from numpy.typing import ArrayLike

_PER_LINE = 8


def c_float(value: float) -> str:
    """A number as a C expression of type float."""
    single = np.float32(value)
    if np.isfinite(single):
        return np.format_float_scientific(single) + "f"
    return "NAN" if np.isnan(single) else "INFINITY" if single > 0 else "-INFINITY"


def c_string(text: str) -> str:
    """Any text as a C string literal. Octal escapes keep quotes, line ends and trigraphs from meaning anything."""
    plain = (
        chr(b) if (chr(b).isascii() and chr(b).isalnum()) or b in b"_ -" else f"\\{b:03o}"
        for b in text.encode(errors="replace")
    )
    return f'"{"".join(plain)}"'


def c_table(values: ArrayLike, kind: str, name: str) -> str:
    """The definition of a constant array of the C type `kind`. C has no empty arrays, so such a one gets a zero."""
    array = np.asarray(values)
    if not array.size:
        array = np.zeros([max(1, length) for length in array.shape])
    return f"static const {kind} {name}{''.join(f'[{length}]' for length in array.shape)} = {_braced(array, kind)};"


def _braced(array: np.ndarray, kind: str) -> str:
    if array.ndim > 1:
        lines = [_braced(row, kind).replace("\n", "\n    ") for row in array]
    else:
        floats = kind.endswith("float")
        cells = [c_float(each) if floats else str(int(each)) for each in array.tolist()]
        step = _PER_LINE if floats else 3 * _PER_LINE
        lines = [", ".join(cells[start : start + step]) for start in range(0, len(cells), step)]
        if len(lines) == 1:
            return f"{{{lines[0]}}}"
    return "{\n" + "".join(f"    {line},\n" for line in lines) + "}"
