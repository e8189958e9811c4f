"""A reference controller: it turns decisions into a weight for each mode's assistance, and all zeros for the fallback.

    locomode-run model.onnx --output udp://127.0.0.1:5010
    python examples/controller.py 5010

`controller.h` is the same in C. Copy either, and put your motors where `main` prints. Neither has driven a device.
`assistance.py` turns the weights and the gait phase into torque.

`host_time` means something only on the loop's own computer and, on macOS, from Python 3.10 on. Anywhere else, this
controller stays in the fallback.
"""

from __future__ import annotations

import json
import math
import socket
import sys
import time
from collections.abc import Iterator

AHEAD_S = 0.05  # a sample cannot be from the future, beyond the rounding of two clocks


class Controller:
    """Follows `ok` decisions, keeps its mode through brief doubt, and otherwise fades into the fallback.

    It gives no assistance while the wearer is not moving.

    Args:
        watchdog_s: Data older than this counts as stale. Keep it above the model's `max_gap_s` and a node's batching.
        doubt_s: For how long `degraded` may last before the fallback.
        blend_s: The time from one mode's assistance to another's.
        fade_s: The time from full assistance to none.
    """

    def __init__(self, watchdog_s: float = 0.3, doubt_s: float = 1, blend_s: float = 0.4, fade_s: float = 0.1) -> None:
        self._watchdog_s, self._doubt_s, self._blend_s, self._fade_s = watchdog_s, doubt_s, blend_s, fade_s
        self._mode: str | None = None
        self._weights: dict[str, float] = {}
        self._sampled = self._confirmed = self._updated = -math.inf

    def take(self, mode: str | None, status: str, sampled: float, moving: bool | None = True) -> None:
        """Take a decision whose newest sample was taken at `sampled`, its `host_time`."""
        if status == "stale":
            self._mode = None
        elif sampled < self._sampled:  # overtaken on its way
            return
        elif not moving:  # a standing leg must not be pushed, so there is no fading
            self._mode, self._weights = None, {}
        elif status == "ok":
            self._mode, self._confirmed = mode, sampled
        self._sampled = max(self._sampled, sampled)

    def weights(self, now: float) -> dict[str, float]:
        """Each mode's share of the assistance; together at most 1. Call it in every cycle of the motors."""
        if self._sampled > now + AHEAD_S:  # it is on another clock, as from another computer, and so of unknown age
            self._sampled = self._confirmed = -math.inf
        if not now - self._sampled <= self._watchdog_s or not now - self._confirmed <= self._doubt_s:
            self._mode = None  # and only a new `ok` brings one back
        elapsed, self._updated = min(max(now - self._updated, 0), self._fade_s), now
        step = elapsed / (self._blend_s if self._mode else self._fade_s)
        own = self._weights.pop(self._mode, 0.0) if self._mode else 0.0
        others = sum(self._weights.values())
        left = max(others - step, 0)
        self._weights = {mode: weight * left / others for mode, weight in self._weights.items() if left}
        if self._mode:
            self._weights[self._mode] = min(own + step, 1 - left)
        return dict(self._weights)


def lines_at(decisions: socket.socket) -> Iterator[dict]:
    """Yield the decisions that are waiting at a socket. Any other datagram is passed over, and a flood is cut short."""
    for _ in range(100):
        try:
            line = json.loads(decisions.recv(65536))
            fresh = line["status"] in ("ok", "degraded") and isinstance(line["mode"], str)
            if (fresh or line["status"] == "stale") and math.isfinite(line["host_time"]):
                yield line
        except BlockingIOError:
            return
        except (OSError, ValueError, TypeError, KeyError, OverflowError, RecursionError):
            continue


def main(port: int) -> None:
    controller = Controller()
    with socket.socket(type=socket.SOCK_DGRAM) as decisions:
        decisions.bind(("127.0.0.1", port))
        decisions.setblocking(False)
        print(f"listening on udp://127.0.0.1:{decisions.getsockname()[1]}", flush=True)
        while True:
            for line in lines_at(decisions):
                controller.take(line["mode"], line["status"], line["host_time"], line.get("moving", True))
            weights = controller.weights(time.monotonic())
            print(" ".join(f"{mode} {weight:.2f}" for mode, weight in weights.items()) or "fallback", flush=True)
            time.sleep(0.01)


if __name__ == "__main__":
    main(int(sys.argv[1]))
