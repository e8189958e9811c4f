"""Decodes lines of text: a header and then rows, as in a recording CSV, or a JSON object on each line."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from locomode_deploy.errors import LocomodeError
from locomode_deploy.wire import stated_units
from locomode_deploy.wire.board_clocks import ArrivalClock, Counter
from locomode_deploy.wire.decoder import Decoder
from locomode_deploy.wire.packet import MAX_TIME_S, Packet
from locomode_deploy.wire.stated_units import kind_of, normalised, to_si

SETTINGS = {"baud": 115200, "columns": "", "rate": 0, "node": 1, **stated_units.SETTINGS}
BREAK = b"\0\0"  # the link's mark for an unplugging, after which the line that was under way cannot be ended
MAX_LINE_BYTES = 1 << 16

_MAX_LAYOUTS = 64
_JUMP_S = 0.5
_CELL = re.compile(r"([^\[(]*?)\s*(?:[\[(](.*)[\])])?")
_CLOCKS = {"time": "", "t": "", "timestamp": "", "millis": "ms", "micros": "us"}
_CLOCKS.update({f"{name}_{unit}": unit for name in ("time", "t", "timestamp") for unit in ("s", "ms", "us")})
_MISSING = ("", "ovf", "null")  # an Arduino prints `ovf` for a number that it finds too large


class _Layout(NamedTuple):
    """What the cells of a line mean."""

    cells: tuple[str, ...]
    channels: tuple[str, ...]
    columns: list[tuple[int, float]]  # each channel's cell, and its factor to SI
    time_column: int
    clock: Counter | ArrivalClock


class _Sample(NamedTuple):
    layout: _Layout
    ticks: float  # as the board's clock gave it
    values: list[float]


def _parts(cell: str) -> tuple[str, str]:
    found = _CELL.fullmatch(cell[:300].strip(' "'))
    return (normalised(found[1]), (found[2] or "").strip()) if found else ("", "")


def _split(line: str) -> list[str]:
    if not (separator := next((each for each in "\t;," if each in line), None)):
        return re.split(r" +(?![ \[(])", line)
    cells = [cell.strip(' \t"') for cell in line.split(separator)]
    return cells if separator == "," else [cell.strip(",").replace(",", ".") for cell in cells]


def _number(cell: Any) -> float:
    if isinstance(cell, (bool, list, dict)):
        raise ValueError("it is no number")
    return math.nan if cell is None or cell in _MISSING else float(cell)


class TextDecoder(Decoder):
    """Turns a serial port's bytes into a packet for each line. Chatter and cut lines are dropped."""

    exact = True

    def __init__(self, settings: Mapping[str, Any]) -> None:
        stated_units.require_known(settings)
        self._settings, self._rest, self._sequence = settings, b"", 0
        self._layouts: dict[tuple[str, ...], _Layout] = {}
        self._header = self._layout(tuple(settings["columns"].split(","))) if settings["columns"] else None
        self._newest: float | None = None
        self._doubted: _Sample | None = None

    def feed(self, data: bytes, arrival: float, sender: str = "") -> list[Packet]:
        *lines, rest = [b""] if data == BREAK else (self._rest + data).replace(b"\r", b"\n").split(b"\n")
        self._rest = rest[: MAX_LINE_BYTES + 1]
        packets, untimed = [], []
        for line in filter(bytes.strip, lines):
            try:
                sample = self._sample(line)
            except (ValueError, OverflowError, RecursionError) as error:
                self.drop(f"{line[:60]!r}: {error}")
                continue
            if sample and isinstance(sample.layout.clock, Counter):
                packets += self._timed(sample, sample.layout.clock)
            elif sample:
                untimed.append(sample)
        return packets + self._by_arrival(untimed, arrival) if untimed else packets

    def _sample(self, line: bytes) -> _Sample | None:
        """Return a line's sample, or None for a header."""
        if len(line) > MAX_LINE_BYTES:
            raise ValueError(f"it is longer than {MAX_LINE_BYTES} bytes")
        text = line.decode("utf-8-sig", "replace").strip(" ")
        cells: Sequence[Any]
        if text.startswith("{"):
            members = json.loads(text)
            layout, cells = self._known(tuple(members)), list(members.values())
        elif self._is_header(cells := _split(text), text):
            self._take_header(cells, line)
            return None
        elif not self._header:
            raise ValueError("no header has come; reset the board, or give ?columns= in the source")
        else:
            layout = self._header
            cells = cells[:-1] if len(cells) == len(layout.cells) + 1 and not cells[-1] else cells
        if len(cells) != len(layout.cells):
            raise ValueError(f"it has {len(cells)} values for {len(layout.cells)} columns")
        count = _number(cells[layout.time_column]) if layout.time_column >= 0 else 0.0
        if not math.isfinite(count):
            raise ValueError("its time is no number")
        return _Sample(layout, count, [_number(cells[at]) * factor for at, factor in layout.columns])

    @staticmethod
    def _is_header(cells: Sequence[str], text: str) -> bool:
        if any(cell[:1].isdigit() or cell[:1] in ("-", ".") for cell in cells):
            return False
        names = [_parts(cell)[0] for cell in cells if cell]
        channels = [name for name in names if name not in _CLOCKS and kind_of(name)]
        # A sentence can end like a channel's name, as in "Zeroing hip_l_angle".
        is_list = len(channels) > 1 or not _CLOCKS.keys().isdisjoint(names)
        others = [name for name in names if name not in channels and name not in _CLOCKS]
        return bool(channels) and (not others or (is_list and bool(re.search(r"[\t;,]", text))))

    def _take_header(self, cells: Sequence[str], line: bytes) -> None:
        self.preamble, cells = line + b"\n", tuple(cells if cells[-1] else cells[:-1])
        if not self._settings["columns"]:
            self._header = None  # the rows after one that is refused must not be read by an earlier one
            self._header = self._known(cells)
            return
        given, sent = ([_parts(cell)[0] for cell in own] for own in (self._settings["columns"].split(","), cells))
        if given != sent and sorted(given) == sorted(sent):
            self._header, self.warning = None, "the board's header has another order than ?columns=; leave that out"

    def _known(self, cells: tuple[str, ...]) -> _Layout:
        if cells not in self._layouts:
            if len(self._layouts) >= _MAX_LAYOUTS:
                del self._layouts[next(iter(self._layouts))]
            if not any(kind_of(_parts(cell)[0]) not in (None, "time") for cell in cells):
                raise ValueError("it names no angle or IMU axis")
            try:
                self._layouts[cells] = self._layout(cells)
            except LocomodeError as error:
                self.warning = str(error)
                raise ValueError(error) from error
        return self._layouts[cells]

    def _layout(self, cells: tuple[str, ...]) -> _Layout:
        parts, settings = list(map(_parts, cells)), self._settings
        own = [(at, name, unit) for at, (name, unit) in enumerate(parts) if name not in _CLOCKS and kind_of(name)]
        channels = tuple(name for _, name, _ in own)
        if not channels or len(set(channels)) < len(channels):
            raise LocomodeError("the columns need different names, such as time,hip_l_angle or millis,shank_r_acc_x")
        columns = [(at, to_si(name, unit or settings[kind_of(name) or ""])) for at, name, unit in own]
        clocks = [(at, unit or _CLOCKS[name]) for at, (name, unit) in enumerate(parts) if name in _CLOCKS]
        if not clocks:
            if settings["time"]:
                raise LocomodeError("?time= states a unit, but no column is named time; name it so in ?columns=")
            return _Layout(cells, channels, columns, -1, ArrivalClock(settings["rate"]))
        if settings["rate"]:
            raise LocomodeError(f"?rate= has no effect, since {cells[clocks[0][0]]} gives the time; leave it out")
        return _Layout(cells, channels, columns, clocks[0][0], Counter(to_si("time", clocks[0][1] or settings["time"])))

    def _timed(self, sample: _Sample, clock: Counter) -> list[Packet]:
        """Return a sample's packet. One whose time jumps waits for the next, since a cut line can spoil a number."""
        time, doubted, self._doubted = clock.peek(sample.ticks), self._doubted, None
        if abs(time) >= MAX_TIME_S:
            self.warning = "a time is too large for seconds; state its unit, as in ?time=ms"
            return self.drop(self.warning)
        if self._newest is None or -_JUMP_S / 10 < time - self._newest < _JUMP_S:
            self.malformed += bool(doubted)
            return [self._packet(sample, clock.take(sample.ticks))]
        if doubted and doubted.layout is sample.layout and doubted.ticks <= sample.ticks:
            return [self._packet(each, clock.take(each.ticks)) for each in (doubted, sample)]
        self.malformed, self._doubted = self.malformed + bool(doubted), sample
        return []

    def _by_arrival(self, samples: list[_Sample], arrival: float) -> list[Packet]:
        timed: list[tuple[float, _Sample]] = []
        for layout in {id(each.layout): each.layout for each in samples}.values():
            assert isinstance(layout.clock, ArrivalClock)
            own = [each for each in samples if each.layout is layout]
            timed += zip(layout.clock.times(len(own), arrival), own)
            if not self.warning and (rate_hz := layout.clock.contradicted_hz):
                self.warning = f"about {rate_hz:.0f} lines come each second, which is not what ?rate= says; mend that"
        return [self._packet(sample, time) for time, sample in sorted(timed, key=lambda each: each[0])]

    def _packet(self, sample: _Sample, time: float) -> Packet:
        self._newest, self._sequence = time, (self._sequence + 1) % 2**32
        values = np.array([[value if abs(value) < 1e30 else math.nan for value in sample.values]], np.float32)
        return Packet(int(self._settings["node"]), self._sequence, sample.layout.channels, [time], values, "serial")
