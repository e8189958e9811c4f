"""The live loop: packets in, decisions out, and `stale` whenever no fresh decision can be had."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Optional, Tuple

from locomode_deploy import reasons
from locomode_deploy.channels import part_of
from locomode_deploy.errors import LocomodeError
from locomode_deploy.fusion.align import WAIT_S, Aligner, Rows
from locomode_deploy.fusion.nodes import RESTART, NodeTable
from locomode_deploy.inference.decision import Decision, stale
from locomode_deploy.inference.recognizer import Recognizer
from locomode_deploy.limits import require_between
from locomode_deploy.links import Sources
from locomode_deploy.notices import Notices, log
from locomode_deploy.runtime.age import CLOCKS, MAX_AGE_S, AgeLimit
from locomode_deploy.runtime.problems import bad_stamps, doubtful_settings, input_problems, never_heard, node_problems
from locomode_deploy.runtime.report import LoopReport
from locomode_deploy.runtime.successor import Successor
from locomode_deploy.runtime.timing import Durations
from locomode_deploy.wire.packet import Packet

GRACE_S = 0.04  # how long a packet may be overdue, beyond the wait for late ones, before the status turns stale
SKIPPED_AFTER_S = 0.25  # packets that have waited this much longer than `--max-age` are not even worked on
TICK_S = 0.1
_PATIENCE_S = 2.0  # before saying why no decision has come
_GAP_SLACK_S = 0.002

TimedDecision = Tuple[Decision, Optional[float], Optional[float]]  # with its latency and age, in seconds


class Loop:
    """Takes packets from the sources and yields each decision with its latency and age. The last is always stale.

    The consumer's time counts in the report, so it must not block.
    """

    def __init__(
        self,
        recognizer: Recognizer,
        sources: Sources,
        sensors: Mapping[Any, str] | None = None,
        duration_s: float = math.inf,
        wait_s: float = WAIT_S,
        max_age_s: float = MAX_AGE_S,
        clocks: str = "own",
        first_line: int = 0,
    ) -> None:
        require_between("--wait", wait_s, 0, 1)
        if clocks not in CLOCKS:
            raise LocomodeError(f"--clocks must be {' or '.join(CLOCKS)}, not {clocks!r}")
        self._sources, self._duration_s, self._max_age_s = sources, duration_s, max_age_s
        self.now, self._to_monotonic_s = sources.clock.now, sources.clock.to_monotonic_s()
        self._channels = recognizer.channels  # of the rows
        self._decide_with(recognizer, None)
        self._offered: deque[Recognizer] = deque(maxlen=1)
        self._successor: Successor | None = None
        self._grace_s = GRACE_S + wait_s
        self.table = NodeTable(sensors, [link.decoder for link in sources.links])
        self.on_tick: Callable[[], None] = lambda: None  # called every TICK_S, between packets
        self.on_rows: Callable[[Rows], None] | None = None  # sees what the recognizer is given
        self.on_model: Callable[[Recognizer, bool], None] = lambda *_: None  # a new one, and whether it decides yet
        self.faults: dict[str, str] = {}  # the reason of each grossly faulty channel
        self._aligner = Aligner(self._window, wait_s, clocks == "shared")
        self._age_limit = AgeLimit(self._aligner, sources.clock, max_age_s, clocks == "shared")
        self._ever_stuck: set[str] = set()
        self._say = Notices().say
        self._inference, self._latency, self._age = Durations(), Durations(), Durations()
        self._statuses = {"ok": 0, "degraded": 0, "stale": 0}
        self._missed = self._withheld = self._skipped = 0
        self.lines, self._stopping, self._is_ok, self._age_problem = first_line, False, False, ""
        self._stale_for: tuple[str, ...] | None = None  # the reasons of the last line, if that was stale
        self._newest: float | None = None
        self._decision_due, self._last_arrival = math.inf, -math.inf

    def _decide_with(self, recognizer: Recognizer, columns: list[int] | None) -> None:
        self.recognizer, self._columns, self._window = recognizer, columns, recognizer.spec.window
        self._bridged_s = min(self._window.max_gap_s, self._max_age_s) + _GAP_SLACK_S  # silence that it can bridge

    def offer(self, recognizer: Recognizer) -> None:
        """Have a new model take over once it has warmed up beside the old one. Safe to call from another thread."""
        self._offered.append(recognizer)

    def stop(self) -> None:
        """End the iteration soon. Safe to call from a signal handler or another thread."""
        self._stopping = True

    def __iter__(self) -> Iterator[TimedDecision]:
        try:
            yield from self._run()
        except Exception:
            yield from self._last_line()
            self._tell_of_links()
            raise
        yield from self._last_line()

    def _last_line(self) -> Iterator[TimedDecision]:
        if self._stale_for is None:  # no reader is left holding a mode
            yield from self._turn_stale(stale(self._newest or 0.0, reasons.STOPPED))

    def _run(self) -> Iterator[TimedDecision]:
        sources, aligner = self._sources, self._aligner
        now = self.now()
        end, explain_at, tick_at = now + self._duration_s, now + _PATIENCE_S, now + TICK_S
        stale_at = math.inf
        while not self._stopping and now < end:
            for source, packet, arrival in sources.receive(max(0.0, min(stale_at, end, now + TICK_S) - now)):
                if self._newest is None:
                    explain_at = arrival + _PATIENCE_S
                rows = self._take(source, packet, arrival)
                if not rows:
                    continue
                if now - arrival > self._age_limit.max_age_s + SKIPPED_AFTER_S:
                    self._skipped, self._age_problem = self._skipped + 1, self._age_limit.backlog
                    yield from self._turn_stale(stale(rows[0][-1], reasons.OLD))
                    continue
                values = rows[1].take(self._columns, 1) if self._columns else rows[1]
                for decision in self.recognizer.push_checked(rows[0], values):
                    yield from self._deliver(decision, arrival)
                if self.recognizer.waiting and aligner.starved:  # the others go on, so this is no gap to bridge
                    yield from self._turn_stale(stale(rows[0][-1], reasons.NO_DATA))
                if self._successor:
                    self._try(self._successor, rows)
            self.recognizer.check.catch_up()  # now that no decision is waiting
            if self._offered:
                self._consider(self._offered.pop())
            stale_at = math.inf
            if self._newest is not None and self._stale_for is None:
                stale_at = min(aligner.due, self._decision_due) + self._grace_s
                if self._last_arrival <= self._decision_due:  # if all falls silent, a gap that can be bridged is fine
                    stale_at = max(stale_at, self._last_arrival + self._bridged_s)
                # Packets that came in time may still be queued behind a late wake-up, so go by their arrival.
                if sources.read_until >= stale_at:
                    yield from self._turn_stale(stale(self._newest, reasons.NO_DATA))
                    stale_at = math.inf
            now = self.now()
            if now >= tick_at:
                tick_at = now + TICK_S
                self._tick()
                if now >= explain_at:
                    self._explain()
                    explain_at = math.inf if self.table.nodes else now + _PATIENCE_S

    def _consider(self, recognizer: Recognizer) -> None:
        self._successor = None
        if recognizer.digest != self.recognizer.digest:
            try:
                self._successor = Successor(recognizer, self.recognizer, self._channels)
            except LocomodeError as error:
                log.warning(f"keeping the old model, as {recognizer.digest[:8]} does not fit: {error}")
        self.on_model(recognizer, False)

    def _try(self, successor: Successor, rows: Rows) -> None:
        successor.push(rows, self._is_ok)
        name = successor.recognizer.digest[:8]
        if successor.ready:
            self._decide_with(successor.recognizer, successor.columns)
            self.on_model(successor.recognizer, True)
            log.warning(f"the model {name} has taken over")
        elif successor.refusal:
            log.warning(f"keeping the old model in place of {name}: {successor.refusal}")
        if successor.ready or successor.refusal:
            self._successor = None

    def _take(self, source: int, packet: Packet, arrival: float) -> Rows | None:
        """The rows that a packet completes, if any."""
        aligner, node = self._aligner, self.table.find(source, packet, arrival)
        if not node or not node.is_own(packet, arrival):
            return None
        order = node.admit(packet, arrival)
        if order is RESTART and node is aligner.reference and packet.times[0] <= aligner.released:
            self.recognizer.restart()
            if self._successor:
                self._successor.recognizer.restart()
        if (silence_s := arrival - self._last_arrival) > aligner.lag_s:  # the first back does not make the rest overdue
            self._decision_due += silence_s
        self._last_arrival = arrival
        rows = aligner.push(node, packet, order, self._sources.links[source].burst_s)
        if self._newest is None:
            self._newest = packet.times[-1]
            self._decision_due = arrival + self._window.samples / self._window.rate_hz + node.span_s + self._grace_s
        if not rows[0]:
            return None
        self._newest = rows[0][-1]
        if self.on_rows:
            self.on_rows(rows)
        return rows

    def _deliver(self, decision: Decision, arrival: float) -> Iterator[TimedDecision]:
        aligner, now = self._aligner, self.now()
        age_s, too_old, withheld, problem = self._age_limit.of(decision.time, arrival, now)
        self._age_problem = problem or self._age_problem
        if decision.mode is None or withheld:
            self._withheld += decision.mode is not None
            yield from self._turn_stale(stale(decision.time, too_old) if decision.mode else decision, age_s)
            return
        if too_old:
            decision = decision.doubted(too_old)
        if aligner.patches and aligner.patched(decision.time):
            decision = decision.doubted(reasons.GAP)
        decision.sequence, decision.host_time = self.lines, now - age_s + self._to_monotonic_s
        self.lines, self._stale_for, self._is_ok = self.lines + 1, None, not decision.reasons
        yield decision, now - arrival, age_s
        latency_s = self.now() - arrival
        self._latency.add(latency_s)
        self._age.add(age_s)
        self._inference.add(self.recognizer.inference_s)
        self._missed += latency_s > self._window.hop_s
        self._statuses[decision.status] += 1
        self._decision_due = arrival + self._window.hop_s + aligner.lag_s

    def _turn_stale(self, decision: Decision, age_s: float | None = None) -> Iterator[TimedDecision]:
        """Yield a stale decision, unless the last line said the same."""
        if decision.reasons != self._stale_for:
            now = self.now()
            if age_s is None:
                age_s = self._age_limit.of(decision.time, now, now).seconds if self._aligner.reference else 0.0
            decision.sequence, decision.host_time = self.lines, now - age_s + self._to_monotonic_s
            self.lines, self._stale_for, self._is_ok = self.lines + 1, decision.reasons, False
            self._statuses["stale"] += 1
            self.recognizer.clear_estimates(decision)
            yield decision, None, None

    def _tick(self) -> None:
        verdict = self.recognizer.check.verdict
        self.faults = dict(verdict.faults)
        self._ever_stuck.update(part_of(name) for name, reason in verdict.faults if reason == reasons.STUCK)
        for problem in (*input_problems(verdict), *node_problems(self._aligner, self._channels)):
            self._say(problem)
        if any(self._statuses.values()):
            self._say(self._age_problem)
        self._tell_of_links()
        self.on_tick()

    def _tell_of_links(self) -> None:
        for link in self._sources.links:
            self._say(link.decoder.warning and f"{link.url}: {link.decoder.warning}")

    def _explain(self) -> None:
        self._say(never_heard(self._channels, self.table, self._sources.links))
        for problem in (*doubtful_settings(self._aligner), *bad_stamps(self._aligner)):
            self._say(problem)

    def failure(self) -> str | None:
        """Why nodes have sent and yet nothing was decided, if the cause is a missing channel or their stamps."""
        if self._statuses["ok"] or self._statuses["degraded"]:
            return None
        if warned := [link for link in self._sources.links if link.decoder.warning]:
            return f"{warned[0].url}: {warned[0].decoder.warning}"
        if not self.table.nodes:
            return None
        if self.recognizer.lacking(self.table.heard_channels()):
            return never_heard(self._channels, self.table, self._sources.links)
        return next(bad_stamps(self._aligner), None)

    def report(self) -> LoopReport:
        """The counts and timings so far."""
        nodes, links = self.table.health(self.now()), self._sources.links
        rivals = sum(node["rivals"] for node in nodes.values())
        return {
            "format": 1,
            "decisions": self._statuses["ok"] + self._statuses["degraded"],
            "statuses": dict(self._statuses),
            "inference_us": self._inference.summary(),
            "packet_to_decision_us": self._latency.summary(),
            "data_age_us": self._age.summary(),
            "deadline_us": round(self._window.hop_s * 1e6),
            "missed_deadlines": self._missed + self._withheld,
            "decisions_withheld": self._withheld,
            "packets_received": sum(node["received"] for node in nodes.values()),
            "packets_lost": sum(node["lost"] for node in nodes.values()),
            "packets_repeated": sum(node["repeated"] for node in nodes.values()),
            "packets_skipped": self._skipped,
            "packets_malformed": sum(link.decoder.malformed for link in links),
            "packets_refused": self.table.refused + rivals + sum(link.refused for link in links),
            "stuck_sensors": sorted(self._ever_stuck),
            "sources": [link.url for link in links],
            "nodes": nodes,
        }
