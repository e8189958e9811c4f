"""The live view on a terminal: mode, latency and the nodes' health."""

from __future__ import annotations

import os
import sys

from locomode_deploy.channels import sensor_of
from locomode_deploy.errors import LocomodeError
from locomode_deploy.fusion.nodes import NodeHealth
from locomode_deploy.fusion.reports import in_words, loses_samples
from locomode_deploy.outputs.lines import Lines
from locomode_deploy.runtime.loop import Loop, TimedDecision

_COLOURS = {"ok": 32, "degraded": 33, "stale": 31}
_SILENT_S = 1.0
_HEADER = f"{'node':<11}{'sensors':<20}{'Hz':>7}{'loss':>7}{'battery':>9}{'drift':>11}  state"


class View:
    """Draws on standard error, in place, without ever blocking the loop."""

    def __init__(self) -> None:
        if not sys.stderr.isatty():
            raise LocomodeError("--view needs a terminal on standard error; leave it out, or do not redirect that")
        if sys.platform == "win32":
            os.system("")  # leaves the older console in the mode that understands escape sequences
        self._screen = Lines(sys.stderr.fileno())
        self._height = 0

    def draw(self, loop: Loop, latest: TimedDecision | None) -> None:
        """Show the latest decision and each node."""
        width, height = (size or 80 for size in os.get_terminal_size(sys.stderr.fileno()))
        nodes, room, now = list(loop.table.nodes.values()), max(1, height - 6), loop.now()
        shown = [(node.label, node.health(now)) for node in nodes[:room]]
        lines = [_summary(latest), "", _HEADER, *(_row(label, health, loop.faults) for label, health in shown)]
        if len(shown) < len(nodes):
            lines.append(f"and {len(nodes) - len(shown)} more")
        told = [*loop.table.without_samples(now), *((label, health) for label, health in shown if health["faults"])]
        if told and room - len(shown) > 2:
            lines += ["", f"{'node':<11}faults since its start"]
            lines += [f"{label:<11}{in_words(faults)}" for label, faults in told[: room - len(shown) - 2]]
        lines = ["".join(filter(str.isprintable, line))[: width - 1] for line in lines]
        lines[0] = f"\x1b[1;{_COLOURS[latest[0].status] if latest else 39}m{lines[0]}\x1b[0m"
        # The cursor goes back to the top, so that a warning takes the view's place and the view moves below it.
        frame = "".join(f"{line}\x1b[K\n" for line in lines) + f"\x1b[J\x1b[{len(lines)}A"
        self._screen.send(frame.encode(), False)
        self._height = len(lines)

    def close(self) -> None:
        self._screen.send(b"\n" * self._height, False)
        self._screen.close()


def _summary(latest: TimedDecision | None) -> str:
    if latest is None:
        return "waiting for the first decision"
    decision, latency_s, age_s = latest
    if latency_s is None or age_s is None:
        return f"no mode: stale ({', '.join(decision.reasons)})"
    return (
        f"{decision.mode:<16}{decision.confidence:5.0%}  {decision.status:<10}"
        f"latency {latency_s * 1e3:5.2f} ms   age {age_s * 1e3:4.0f} ms   {' '.join(decision.reasons)}"
    )


def _row(label: str, health: NodeHealth, faults: dict[str, str]) -> str:
    def shown(value: float | None, form: str) -> str:
        return "-" if value is None else form.format(value)

    own_state = "faults" if loses_samples(health) else "ok"
    state = next((reason for name, reason in faults.items() if sensor_of(name) in health["sensors"]), own_state)
    if health["silent_s"] > _SILENT_S:
        state = f"silent {health['silent_s']:.0f} s"
    return (
        f"{label:<11}{','.join(health['sensors'])[:19]:<20}{shown(health['rate_hz'], '{:.1f}'):>7}"
        f"{health['loss']:>7.1%}{shown(health['battery'], '{:.0%}'):>9}"
        f"{shown(health['drift_ppm'], '{:+.0f} ppm'):>11}  {state}"
    )
