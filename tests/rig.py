"""The real senders, decoders and loop on a simulated clock, so that timing is exact and minutes take moments."""

from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import numpy as np

from locomode.data.recording import is_steady
from locomode.replay import Faults, plan, schedule
from locomode.replay.sender import Job
from locomode_deploy.links import decoder_for
from locomode_deploy.runtime.black_box import BlackBox
from locomode_deploy.runtime.lines import line_of
from locomode_deploy.runtime.loop import Loop
from locomode_deploy.runtime.playback import playbacks
from locomode_deploy.wire.ble_messages import split
from locomode_deploy.wire.decoder import Raw

START, EPOCH = 1000.0, 1.8e9  # a script's time 0, on the loop's clock and in Unix time
URLS = {
    "udp": "udp://127.0.0.1:1?nodes=sensors",
    "udp-whole": "udp://127.0.0.1:1",
    "harnode": "harnode://127.0.0.1:1",
    "uwb": "uwb://unused",
    "ble": "ble://?radio=1",
    "serial": "serial://unused?format=json&clock=micros",
}


def first_seconds(recording, seconds, start=0):
    rows = (recording.time - recording.time[0] >= start) & (recording.time - recording.time[0] < start + seconds)
    return replace(recording, time=recording.time[rows], values=recording.values[rows], labels=recording.labels[rows])


def accuracy(recording, decided):
    """Of (seconds from the recording's start, mode)."""
    times, modes = zip(*decided, strict=True)
    rows = np.searchsorted(recording.time - recording.time[0], np.array(times) - 1e-6).clip(max=len(recording) - 1)
    return np.mean(
        [label == mode for label, mode in zip(recording.labels[rows], modes, strict=True) if is_steady(label)]
    )


def events(recording, formats, batch=None, **faults):
    """(seconds, source, sender, bytes) for each delivery."""
    job = Job(recording, recording.channels, 1, batch, Faults(**faults), {}, None)
    for due_s, source, node, data in schedule(plan(job, [URLS[name] for name in formats])):
        for piece in split(data.ljust(3), 23) if formats[source] == "ble" else [data]:
            yield due_s, source, str(node), piece


class ScriptedSources:
    tap = None

    def __init__(self, script, formats):
        urls = [{"harnode": "udp", "udp-whole": "udp"}.get(name, name) + "://" for name in formats]
        self.links = [
            SimpleNamespace(url=url, decoder=decoder_for(url), burst_s=0.03 * (url == "ble://"), refused=0)
            for url in urls
        ]
        self._script = iter(script)
        self._next = next(self._script, None)
        self.now = self.read_until = self._last = START
        self.clock, self.on_end = SimpleNamespace(now=lambda: self.now, to_monotonic_s=float), None
        self.clock.unix = lambda: self.now - START + EPOCH

    def receive(self, timeout_s):
        if self._next is None and self.now > self._last + 0.5:
            self.on_end()
        if self._next is None or START + self._next[0] > self.now + timeout_s:
            self.now = self.read_until = self.now + timeout_s + 1e-6
            return []
        (due_s, source, sender, data), self._next = self._next, next(self._script, None)
        arrival = self.read_until = self._last = START + due_s
        self.now, decoder = max(self.now, arrival), self.links[source].decoder
        if hasattr(decoder, "peer"):
            decoder.peer = sender, 1
        if self.tap:
            self.tap(source, Raw(data, arrival, sender))
        return [(source, packet, arrival) for packet in decoder.feed(data, arrival, sender)]


def logged(recognizer, script, formats, folder, limit_mb=100, on_line=lambda loop, lines: None):
    """The lines of a run that keeps its log in this folder, and its `BlackBox` once that is closed."""
    sources, lines = ScriptedSources(script, formats), []
    recognizer.reset()
    settings = {"wait_s": 0.02, "max_age_s": 0.25, "clocks": "own"}
    described = {"sources": [link.url for link in sources.links], "nodes": {}, "settings": settings}
    with closing(BlackBox(sources, folder, limit_mb, recognizer, described)) as box:
        loop = Loop(recognizer, box, **settings)
        sources.on_end, loop.on_model, loop.on_tick = loop.stop, box.note_model, box.tick
        for timed in loop:
            lines.append(line_of(*timed, loop.recognizer.digest))
            box.send(lines[-1], not timed[0].mode)
            on_line(loop, lines)
    return lines, box


def played_back(model, log, **given):
    return [line_of(*timed, loop.recognizer.digest) for loop in playbacks(model, log, given) for timed in loop]


def rehearse(recognizer, script, formats, pause=None, **settings):
    """Gives `lines` (each with `at`, when it came out, and `sampled`, when its data was taken) and `report`.

    With `pause` as (start, seconds), the loop's process stands still for that long.
    """
    sources, lines = ScriptedSources(script, formats), []
    recognizer.reset()
    loop = Loop(recognizer, sources, **settings)
    sources.on_end = loop.stop
    for decision, _, age_s in loop:
        at = sources.now - START
        sampled = None if age_s is None else at - age_s
        lines.append(SimpleNamespace(**decision._asdict(), **{"reasons": (), **vars(decision)}, at=at, sampled=sampled))
        if pause and at >= pause[0]:
            sources.now, pause = sources.now + pause[1], None
    decisions = [line for line in lines if line.mode]
    stales = [line.at for line in lines if not line.mode]
    return SimpleNamespace(lines=lines, decisions=decisions, stales=stales, report=loop.report(), loop=loop)
