"""How old a decision's data is, and whether that is too old."""

from __future__ import annotations

from typing import NamedTuple

from locomode_deploy import reasons
from locomode_deploy.clock import Clock
from locomode_deploy.fusion.align import Aligner
from locomode_deploy.limits import require_between

MAX_AGE_S = 0.25
CLOCKS = ("own", "shared")
_SAME_EPOCH_S = 86_400


class Age(NamedTuple):
    """The age of a decision's newest sample."""

    seconds: float
    reason: str = ""  # why it cannot be `ok`
    withheld: bool = False
    problem: str = ""  # what to tell the user, if a decision is of this age


class AgeLimit:
    """Judges decisions against `--max-age`, beyond the time for which a node itself gathers samples."""

    def __init__(self, aligner: Aligner, clock: Clock, max_age_s: float, shared_clock: bool) -> None:
        require_between("--max-age", max_age_s, 0.001, 1e6)
        self._aligner, self._clock, self.max_age_s, self._shared_clock = aligner, clock, max_age_s, shared_clock
        self.backlog = (
            f"data is over {max_age_s:g} s old (--max-age), so nothing is ok; look for a backlog in the network "
            "or the sender, or restart a node whose clock has paused"
        )

    def of(self, time: float, arrival: float, now: float) -> Age:
        """The age of the sample at `time` on the aligner's timeline, whose row a packet completed at `arrival`."""
        aligner, latency_s = self._aligner, now - arrival
        assert aligner.reference
        age_s = max(latency_s, now - time - aligner.reference.lateness.offset_s + aligner.lead_s)
        jumped_s = latency_s
        for track in aligner.tracks.values():
            if track.own_clock:  # it is placed by its arrivals, so its lateness does not show in the time
                age_s = max(age_s, latency_s + track.node.lateness.late_s)
            if track.own_clock or track.node is aligner.reference:
                jumped_s = max(jumped_s, track.node.lateness.jumped_s)
        problem = ""
        if self._shared_clock:
            stamped_s = self._clock.unix() - time
            if abs(stamped_s) > _SAME_EPOCH_S:
                problem = "the stamps are not Unix time, so --clocks shared takes ages from arrivals"
            elif stamped_s < -self.max_age_s:
                problem = "the stamps lie in the future; set the nodes and this computer by one NTP or PTP server"
                return Age(age_s, reasons.CLOCK, False, problem)
            elif stamped_s > age_s:
                too_old = stamped_s - aligner.batch_s > self.max_age_s
                return Age(stamped_s, reasons.OLD, True, self.backlog) if too_old else Age(stamped_s)
        # A stream that merely runs slow, as a slowed replay does, still gets its modes.
        if (withheld := jumped_s > self.max_age_s) or age_s - aligner.batch_s > self.max_age_s:
            return Age(age_s, reasons.OLD, withheld, self.backlog)
        return Age(age_s, "", False, problem)
