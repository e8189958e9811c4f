"""A reference torque law: each mode's profile over the stride, at a phase that is carried forward to now.

    locomode-run model.onnx --output udp://127.0.0.1:5010
    python examples/assistance.py 5010

The model needs `estimates=[phase_l,phase_r]`. `assistance.h` is the same in C. Neither has driven a device, and the
profiles only show the shape of such a table: they are not tuned for any wearer or exoskeleton.
"""

from __future__ import annotations

import math
import socket
import sys
import time
from collections.abc import Mapping

from controller import AHEAD_S, Controller, lines_at

from locomode_deploy import host_now, phase_at

# Pulses of hip torque, for a phase that is 0 at peak extension: the peak's phase, its half width, and its size in Nm,
# with flexion positive. A mode without an entry gets no torque.
PROFILES = {
    "walk": [(0.10, 0.15, 4.0), (0.55, 0.15, -5.0)],
    "ramp_ascent": [(0.10, 0.15, 4.0), (0.60, 0.20, -8.0)],
    "ramp_descent": [(0.10, 0.15, 2.0)],
    "stair_ascent": [(0.15, 0.15, 5.0), (0.62, 0.20, -9.0)],
    "stair_descent": [(0.10, 0.15, 2.0)],
}


def profile(mode: str, phase: float) -> float:
    """A mode's torque at a phase: raised cosines, which start and end smoothly."""
    distances = [(abs((phase - peak + 0.5) % 1 - 0.5) / width, size) for peak, width, size in PROFILES.get(mode, ())]
    return sum(size * (1 + math.cos(math.pi * distance)) / 2 for distance, size in distances if distance < 1)


def _has_phases(line: Mapping) -> bool:
    try:
        numbers = [each for leg, rate in line["phase_rates"].items() for each in (rate, line["estimates"][leg])]
        return line["status"] != "stale" and all(map(math.isfinite, numbers))
    except (TypeError, KeyError, AttributeError, OverflowError):
        return False


class Assistance:
    """Gives each leg's torque, from decisions as `locomode-run` writes them."""

    def __init__(self) -> None:
        self._controller = Controller()
        self._newest: Mapping | None = None

    def take(self, line: Mapping) -> None:
        """Take a decision. A stale one has no phase, so the last goes on turning while the torque fades."""
        self._controller.take(line["mode"], line["status"], line["host_time"], line.get("moving", True))
        if _has_phases(line) and (not self._newest or line["host_time"] > self._newest["host_time"]):
            self._newest = line

    def torques(self, now: float) -> dict[str, float]:
        """Nm, by the name of each leg's phase. Call it in every cycle of the motors."""
        if self._newest and self._newest["host_time"] > now + AHEAD_S:
            self._newest = None
        weights, line, torques = self._controller.weights(now), self._newest or {}, {}
        for leg, rate in line.get("phase_rates", {}).items():
            phase = phase_at(line["estimates"][leg], rate, now - line["host_time"])
            torques[leg] = sum(weight * profile(mode, phase) for mode, weight in weights.items())
        return torques


def main(port: int) -> None:
    assistance, warned = Assistance(), False
    with socket.socket(type=socket.SOCK_DGRAM) as decisions:
        decisions.bind(("127.0.0.1", port))
        decisions.setblocking(False)
        print(f"listening on udp://127.0.0.1:{decisions.getsockname()[1]}", flush=True)
        while True:
            for line in lines_at(decisions):
                if "phase_rates" not in line and not warned:
                    print("this model gives no phase; train it with estimates=[phase_l,phase_r]", file=sys.stderr)
                    warned = True
                assistance.take(line)
            torques = assistance.torques(host_now())
            print(" ".join(f"{leg} {torque:+.2f} Nm" for leg, torque in torques.items()) or "fallback", flush=True)
            time.sleep(0.001)


if __name__ == "__main__":
    main(int(sys.argv[1]))
