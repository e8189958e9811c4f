"""The live loop and `replay` over real sockets, on clocks that the test drives, so that a slow machine changes nothing.

As a program, this is `locomode-run` on such a clock. SIGUSR1 then lets time pass until the next packet.
With `replay` as its first argument, it is `locomode replay`, sending as fast as its receiver reads.
"""

import signal
import sys
import time
from collections import Counter
from functools import partial
from pathlib import Path

from locomode_deploy import links
from locomode_deploy.clock import Clock
from locomode_deploy.wire import harnode


class SampleTimeSources(links.Sources):
    """Each packet arrives at the very time of its newest sample. Between packets the clock stands still."""

    silence_wanted = False

    def __init__(self, *arguments, **keywords):
        super().__init__(*arguments, **keywords)
        self.clock, self.heard = self, 0
        self._now = self.read_until = 1000.0
        self._origins, self._silent = {}, False
        for link in self.links:
            if link.url.startswith("udp://"):
                link.decoder.feed = _with_even_arrivals(link.decoder.feed)

    def now(self):
        return self._now

    def unix(self):
        return 1.8e9 + self._now

    def to_monotonic_s(self):
        return 0.0

    def receive(self, timeout_s):
        wanted, received, tapped = type(self).silence_wanted, [], []
        tap, self.tap = self.tap, self.tap and (lambda *given: tapped.append(given))
        for source, packet, _ in super().receive(0.02):
            node, newest = (source, packet.format, packet.node), packet.times[-1]
            if self._origins.get(node, -1e18) + newest < self._now - 0.5 or self._silent:  # new, or started again
                self._origins[node] = self._now - newest
            self._now, self._silent = max(self._now, self._origins[node] + newest), False
            received.append((source, packet, self._now))
        self.tap = tap
        for source, raw in tapped:
            tap(source, raw._replace(arrival=self._now))
        self.heard += len(received)
        if wanted and not received and not self._has_input():
            self._silent, type(self).silence_wanted = True, False
        self._now += (timeout_s + 1e-6) * self._silent
        self.read_until = self._now
        return received

    def _has_input(self):
        return any(queued_bytes(link.url) for link in self.links if link.url.startswith("udp://"))


def _with_even_arrivals(feed):
    """HARNode's times are rebuilt from arrivals, so each of its packets is given the one at which it was due."""
    samples = Counter()

    def even(data, arrival, sender=""):
        if harnode.fits(data):
            samples[data[0]] += data[1]
            arrival = samples[data[0]] / harnode.SETTINGS["rate"]
        return feed(data, arrival, sender)

    return even


def queued_bytes(url):
    """What waits in the kernel for the UDP socket at this URL."""
    port = f":{int(url.partition('?')[0].rpartition(':')[2]):04X}"
    rows = (line.split() for line in Path("/proc/net/udp").read_text().splitlines()[1:])
    return sum(int(row[4].partition(":")[2], 16) for row in rows if row[1].endswith(port))


class Lockstep(Clock):
    """A clock for `replay` that waits until `may_go(packets sent so far)`, and never for a time."""

    def __init__(self, may_go):
        self._may_go, self._sent = may_go, 0

    def wait_until(self, moment):
        deadline = time.monotonic() + 120
        while not self._may_go(self._sent):
            assert time.monotonic() < deadline, "the receiver has stopped"
            time.sleep(0.001)
        self._sent += 1


def as_fast_as_read(url):
    """A clock for `replay` that never lets a UDP receiver's buffer overflow."""
    return Lockstep(lambda sent: sent % 20 or not queued_bytes(url))


if __name__ == "__main__" and sys.argv[1] == "replay":
    import locomode.replay
    from locomode.commands.replay import main

    clock = as_fast_as_read(sys.argv[sys.argv.index("--to") + 1])
    locomode.replay.replay = partial(locomode.replay.replay, clock=clock)
    main(sys.argv[2:])
elif __name__ == "__main__":
    from locomode_deploy.cli import main

    links.Sources = SampleTimeSources
    for ignored in (signal.SIGHUP, signal.SIGQUIT):  # as they are when the tests run in the background
        signal.signal(ignored, signal.SIG_DFL)
    signal.signal(signal.SIGUSR1, lambda *_: setattr(SampleTimeSources, "silence_wanted", True))
    sys.exit(main())
