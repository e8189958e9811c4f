"""`data.pattern`: how a path gives its subject, trial, sensor and mode."""

import re
from collections.abc import Iterable
from itertools import product
from pathlib import PurePath

from locomode.data.importing.columns.words import MODE, PLACE
from locomode_deploy.errors import LocomodeError

FIELDS = ("subject", "trial", "sensor", "mode")
_TOKEN = re.compile(r"(\{[^{}]*\}|\*\*/|\*)")
_MOST_OPEN_PARTS = 6  # in one name; each multiplies the ways to match it
_BREAK = "[_ .-]"


class PathPattern:
    """Matches paths under a data set's root. Where a name splits in several ways, a body part or a mode stays whole."""

    def __init__(self, text: object, labels: Iterable[str] = ()) -> None:
        self.text = str(text).replace("\\", "/").removeprefix("./")
        tokens = _TOKEN.split(self.text)
        self.fields = {token[1:-1] for token in tokens[1::2] if token.startswith("{")}
        literal = "".join(tokens[::2])
        if not isinstance(text, str) or not self.fields <= set(FIELDS) or "{" in literal or "}" in literal:
            raise LocomodeError(
                f"data.pattern is {text!r}; write a path with {{subject}}, {{trial}}, {{sensor}}, {{mode}} and *, "
                "such as '{subject}/{trial}_{sensor}.csv'"
            )
        if (
            any(len(_TOKEN.findall(name)) > _MOST_OPEN_PARTS for name in self.text.split("/"))
            or tokens.count("**/") > 2
        ):
            raise LocomodeError(f"data.pattern has over {_MOST_OPEN_PARTS} open parts in a name, or over two **")
        modes = "|".join([MODE, *map(re.escape, labels)]).replace("_", _BREAK)
        sensors = (rf"{PLACE}|(?:imu|sensor|node)_?\d+".replace("_", _BREAK), None)
        self._forms = [_compiled(tokens, sensor, mode) for sensor, mode in product(sensors, (modes, None))]

    def match(self, path: PurePath) -> dict[str, str] | None:
        """The fields of a path relative to the root, or None if it does not fit."""
        found = next(filter(None, (form.fullmatch(path.as_posix()) for form in self._forms)), None)
        return found.groupdict() if found else None


def _compiled(tokens: list[str], sensor: str | None, mode: str | None) -> re.Pattern[str]:
    """Without a form for the sensor or the mode, each is as short as it can be, and the trial takes the rest."""
    forms = {"subject": "[^/]+?", "trial": "[^/]+?" if sensor else "[^/]+", "sensor": sensor, "mode": mode}
    parts, seen = [], set()
    for at, token in enumerate(tokens):
        name = token[1:-1]
        if at % 2 == 0:
            parts.append(re.escape(token))
        elif name not in forms:
            parts.append("[^/]*" if token == "*" else "(?:[^/]+/)*")
        else:
            parts.append(f"(?P={name})" if name in seen else f"(?P<{name}>{forms[name] or '[^/]+?'})")
            seen.add(name)
    return re.compile("".join(parts) + r"(?:\.gz)?", re.IGNORECASE)
