"""Joins the nodes' runs into one table, on the clock and the sample times of the fastest node."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from locomode.data.logs.streams import SETTLED_S, Run, Times
from locomode.data.names import first_few, normalise_name
from locomode.data.tables.table import MAX_CELLS, MAX_COLUMNS
from locomode_deploy.channels import parse_channel, sensor_of
from locomode_deploy.errors import LocomodeError
from locomode_deploy.fusion.nodes import Node
from locomode_deploy.wire.packet import STAMPED_FORMATS

_LONGEST_STEP = 2.5  # in periods; across more, samples are missing and none are made up
_HANDOVER_S = 0.5

Keys = NDArray[np.complex128]


class MergedRows(NamedTuple):
    """A trial's samples as one table."""

    time: Times  # on the leading node's clock
    trial_time: Times
    channels: tuple[str, ...]
    values: NDArray[np.float32]
    notes: list[str]


def merge(runs: list[Run]) -> MergedRows | None:
    """Join all nodes' runs into one table. Returns None if no node sent a channel that a recording can hold."""
    notes: list[str] = []
    columns = _columns(runs, notes)
    if not columns:
        return None
    runs = sorted(columns, key=lambda run: (not run.period_s, -run.span_s))
    lasting = [run for run in runs if run.span_s >= runs[0].span_s / 2]
    shortest_s = min(run.period_s for run in lasting)
    leader = next(run for run in lasting if run.period_s <= 1.05 * shortest_s)
    rows = _keys(leader.times)
    placed: dict[Run, tuple[Times, bool]] = {}
    for run in runs:
        shared = run is leader or _shares_clock(run, leader)
        times = run.times if shared else np.round(leader.from_trial(run.to_trial(run.times)), 6)
        keys = _keys(times)
        distance = _distance(times, rows.real)
        new = distance > 0.9 * max(run.period_s, leader.period_s)
        exact = bool(new.all() or np.mean(distance[~new] == 0) > 0.5)
        rows = np.union1d(rows, keys if exact else keys[new])
        placed[run] = times, exact
    channels = tuple(dict.fromkeys(name for names in columns.values() for name in names.values()))
    if len(channels) + 2 > MAX_COLUMNS or len(rows) * (len(channels) + 2) > MAX_CELLS:
        raise LocomodeError(f"{len(rows):,} rows of {len(channels):,} channels are too many for one recording")
    time = np.ascontiguousarray(rows.real)
    values = np.full((len(rows), len(channels)), np.nan, np.float32)
    for run, (times, exact) in placed.items():
        where, block = (np.searchsorted(rows, _keys(times)), run.values) if exact else _interpolate(run, times, time)
        values[where[:, None], [channels.index(name) for name in columns[run].values()]] = block[:, list(columns[run])]
    values[np.isinf(values)] = np.nan
    return MergedRows(time, leader.to_trial(time), channels, values, list(dict.fromkeys(notes)))


def _keys(times: Times) -> Keys:
    """Return a unique complex key for each time. The imaginary part counts repeats, so that each keeps its row."""
    return np.asarray(times + 1j * (np.arange(len(times)) - np.searchsorted(times, times)), np.complex128)


def _distance(times: Times, rows: Times) -> Times:
    after = np.searchsorted(rows, times)
    return np.minimum(abs(rows.take(after, mode="clip") - times), abs(rows.take(after - 1, mode="clip") - times))


def _shares_clock(run: Run, leader: Run) -> bool:
    """Return whether two runs share a clock: they are stamped, from one source, and their offsets agree."""
    if run.node.source != leader.node.source or not {run.node.format, leader.node.format} <= STAMPED_FORMATS:
        return False
    ends = run.times[[0, -1]]
    apart_s = abs(run.to_trial(ends) - leader.to_trial(ends))
    if min(run.span_s, leader.span_s) < SETTLED_S or abs(leader.pace - 1) > 0.02:
        return bool(apart_s.min() < 0.25 + run.node.span_s)
    return bool(apart_s.max() < 0.003 + run.noise_s + leader.noise_s)


def _interpolate(run: Run, times: Times, rows: Times) -> tuple[NDArray[np.intp], NDArray[np.float32]]:
    where = np.arange(np.searchsorted(rows, times[0]), np.searchsorted(rows, times[-1], "right"))
    before = np.searchsorted(times, rows[where], "right") - 1
    since = rows[where] - times[before]
    after = before + (since > 0)
    step = times[after] - times[before]
    weight = (since / np.where(step > 0, step, 1)).astype(np.float32)[:, None]
    with np.errstate(all="ignore"):
        block = run.values[before] + (run.values[after] - run.values[before]) * weight
    whole = step <= _LONGEST_STEP * run.period_s
    return where[whole], block[whole]


def _columns(runs: list[Run], notes: list[str]) -> dict[Run, dict[int, str]]:
    """Name each column of each run. A node that replaces another continues in the other's columns."""
    holders: dict[str, tuple[Node, float]] = {}  # a channel's latest node, and until when it sent
    columns: dict[Run, dict[int, str]] = {}
    left_out: dict[str, None] = {}
    for run in runs:
        start_s, end_s = run.to_trial(run.times[[0, -1]])
        for index, sent in enumerate(run.node.names(run.packet)):
            name = wanted = normalise_name(sent)
            if not parse_channel(name) or np.isnan(run.values[:, index]).all():
                left_out[sent] = None
                continue
            sensor, copy, taken = sensor_of(wanted), 1, columns.setdefault(run, {})
            while name in taken.values() or (
                name in holders and holders[name][0] is not run.node and holders[name][1] > start_s + _HANDOVER_S
            ):
                copy += 1
                name = f"{sensor}_{copy}{wanted.removeprefix(sensor)}"
            if copy > 1:
                notes.append(f"{sensor} was sent twice; that of node {run.node.label} is saved as {sensor}_{copy}")
            holders[name], taken[index] = (run.node, end_s), name
    left_out.pop("battery", None)
    if left_out:
        notes.append(f"kept in the log only: {first_few(list(left_out), 12)}")
    return columns
