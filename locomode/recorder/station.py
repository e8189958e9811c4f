"""The station takes packets all the time, and logs them while a trial runs. It needs no page."""

import errno
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

from filelock import FileLock, Timeout

from locomode.data.names import normalise_name
from locomode.recorder.announce import Announcer
from locomode.recorder.bin import Bin
from locomode.recorder.live_model import LiveModel
from locomode.recorder.loop_logs import take_in
from locomode.recorder.monitor import Monitor
from locomode.recorder.moving import unpack
from locomode.recorder.saver import Saver
from locomode.recorder.store import Conflict, TrialFolder, TrialStore, read_json, write_json
from locomode_deploy.channels import sensors_of
from locomode_deploy.errors import LocomodeError
from locomode_deploy.fusion.nodes import MAX_NODES
from locomode_deploy.inference.recognizer import Recognizer
from locomode_deploy.links import Sources
from locomode_deploy.links.access import Access
from locomode_deploy.links.udp import UdpLink
from locomode_deploy.logs.records import EVENT, line_event, preambles_of, started_unix_s
from locomode_deploy.logs.writer import LogWriter
from locomode_deploy.notices import log
from locomode_deploy.outputs import Output
from locomode_deploy.wire.decoder import Raw

ROLL_OVER_VALUES = 34_000_000  # at 15 bytes each, the CSV stays within what its reader takes
_TICK_S = 0.02
_DRAIN_S = 2.0


@dataclass
class _Running:
    trial: TrialFolder
    log: LogWriter
    stem: str  # of the trials that continue it
    values: int = 0


def in_words(error: OSError) -> str:
    """A write error as a phrase for the page."""
    return "the disk is full" if error.errno in (errno.ENOSPC, errno.EDQUOT) else f"writing failed ({error.strerror})"


class Station:
    """The recorder without its page: sources, the running trial, labels and the nodes' names."""

    def __init__(
        self,
        store: TrialStore,
        urls: Sequence[str],
        access: Access,
        names: Mapping[str, str],
        announcer: Announcer,
        recognizer: Recognizer | None = None,
        outputs: Sequence[Output] = (),
        logs: Sequence[tuple[Path, str]] = (),
    ) -> None:
        """Open the sources. `outputs` get the model's lines, and `logs` are the loop's, each with its subject."""
        self.store, self._urls, self._announcer = store, list(urls), announcer
        self.label = self.failure = ""  # the failure says why the last trial stopped by itself
        self.bin = Bin(store)
        self._running: _Running | None = None
        self._logs: dict[str, LogWriter] = {}  # still open, by trial
        self._lock = threading.RLock()
        self._closing = False
        with ExitStack() as opened:
            self.sources = opened.enter_context(Sources(urls, access, self._tap))
            try:
                opened.enter_context(FileLock(store.root / ".recorder.lock", timeout=0))
            except Timeout:
                raise LocomodeError(
                    f"another recorder is using {store.root}; stop it or choose another --out"
                ) from None
            self._senders = [""] * len(urls)
            self._over_udp = [isinstance(link, UdpLink) for link in self.sources.links]
            self.names: dict[str, str] = _with_names(read_json(store.root / "nodes.json").get("nodes", {}), names)
            self.monitor = Monitor(self.names, [link.decoder for link in self.sources.links])
            self.saver = opened.enter_context(closing(Saver()))
            # The latest of this run, wherever it is now. Before the first, it is one that a crash left unsaved.
            self.last_trial = next((trial for trial in store.trials() if not trial.summary_file.exists()), None)
            for path, subject in logs:
                take_in(path, store, subject, [*store.trials(), *self.bin.trials()])
            self.saver.recover(store)
            for discarded in self.bin.trials():
                with suppress(LocomodeError, OSError):  # restoring it tries again
                    unpack(discarded)
            self._started = len(store.trials()) + len(self.bin.trials())
            self._earlier: tuple[int, list[str]] = -1, []
            self.model = LiveModel(recognizer, self.sources, self.names, outputs, self._keep) if recognizer else None
            if self.model:
                opened.callback(self.model.close)
            self._opened = opened.pop_all()
        self._thread = threading.Thread(target=self._capture, name="capture")

    def listen(self) -> None:
        """Start the thread that takes packets."""
        self._thread.start()

    @property
    def listening(self) -> bool:
        return self._thread.is_alive()

    def close(self) -> None:
        self.stop()
        self._closing = True
        if self.listening:
            self._thread.join()
            self._announcer.tick(perf_counter(), self.monitor.addresses(perf_counter()))
        for writer in list(self._logs.values()):
            writer.join()
        self._opened.close()

    def start(self, subject: str, name: str = "") -> TrialFolder:
        """Begin a trial. An empty name takes the next free `trial_NN`."""
        with self._lock:
            if self._running or self._closing:
                raise Conflict("a trial is running; stop it first")
            trial = self.store.create(subject, name)
            self.failure = ""
            self.saver.forget_empty_trials()
            return self._begin(trial)

    def stop(self) -> None:
        """End the running trial, if any, once the packets that have arrived are logged."""
        running, asked = self._running, perf_counter()
        while running and self.listening and self.sources.read_until < asked and perf_counter() < asked + _DRAIN_S:
            time.sleep(0.005)  # packets that have arrived belong to the trial, even if not yet read
        with self._lock:
            if self._running and running and self._running.stem == running.stem:
                self._end(self._running)

    def set_label(self, label: str) -> None:
        """Make this the label from now on."""
        with self._lock:
            self.label = label
            self._note(label=label)

    def mark(self) -> None:
        """Put a marker into the running trial."""
        if not self._note(marker=True):
            raise Conflict("no trial is running; start one first")

    def name_node(self, node_id: str, sensor: str) -> None:
        """Give a node its sensor's name, for the whole running trial and later ones. An empty name restores its own."""
        if sensor and self.monitor.sensor_count(node_id) > 1:
            raise LocomodeError("this node carries several sensors and names them itself")
        if sensor and not normalise_name(sensor):
            raise LocomodeError("a position needs letters or digits, as in thigh_r")
        with self._lock:
            short_id = node_id.rpartition(":")[2]
            names = {key: name for key, name in self.names.items() if key not in (node_id, short_id)}
            names = _with_names(names, {node_id: sensor} if sensor else {})
            if len(names) > MAX_NODES:
                raise LocomodeError(f"at most {MAX_NODES} nodes can be named")
            write_json(self.store.root / "nodes.json", {"nodes": names})
            self.names = names
            self.monitor.table.rename(names)
            self._note(nodes=names)
            if self.model:
                self.model.rename(names)

    def is_open(self, trial: TrialFolder) -> bool:
        """Whether a trial's log is still being written."""
        return str(trial) in self._logs

    def id_of(self, trial: TrialFolder) -> str:
        """What tells a trial from others whatever its name: the time of its start. Empty if its log is."""
        writer = None if self.bin.entry_of(trial) else self._logs.get(str(trial))
        return str((writer.started_unix_s if writer else started_unix_s(trial.log)) or "")

    def naming(self, trial: TrialFolder) -> dict[str, str]:
        """What a page needs to ask for a trial."""
        return {"subject": trial.subject, "name": trial.name, "id": self.id_of(trial)}

    def moved(self, trial: TrialFolder, target: TrialFolder) -> None:
        """Take note that a trial has been renamed, discarded or restored."""
        if self.last_trial and self.last_trial.folder == trial.folder:
            self.last_trial = target
        self._earlier = -1, []

    def expected_sensors(self) -> list[str]:
        """The sensors of the model, of the named nodes and of the latest saved trial."""
        if self._earlier[0] != (finished := self.saver.finished):
            channels: list[str] = []
            with suppress(LocomodeError):
                channels = next(filter(None, (trial.summary().get("channels") for trial in self.store.trials())), [])
            self._earlier = finished, sensors_of(channels)
        return [
            *sensors_of(self.model.recognizer.channels if self.model else ()),
            *self.names.values(),
            *self._earlier[1],
        ]

    def state(self) -> dict[str, Any]:
        """What the page shows of the trial, the label, the problems and the model."""
        running = self._running
        problems = [self.failure, *list(self.saver.problems.values())]
        if not self.monitor.table.nodes:
            problems += [link.last_refusal or link.decoder.last_problem for link in self.sources.links]
        trial = running and {**self.naming(running.trial), "started": running.log.started}
        return {
            "now": perf_counter(),
            "trial": trial,
            "label": self.label,
            "problems": [problem for problem in problems if problem],
            "model": self.model.now() if self.model else None,
        }

    def _begin(self, trial: TrialFolder, stem: str = "") -> TrialFolder:
        now = perf_counter()
        try:
            with self.store.lock:  # a log must not be found before it is known to be open
                writer = self._logs[str(trial)] = LogWriter(trial.log, now, partial(self._log_ended, trial))
                self.last_trial = trial
        except OSError:
            trial.folder.rmdir()
            raise
        first = {"unix_s": writer.started_unix_s, "sources": self._urls, "nodes": self.names, "label": self.label}
        writer.note(now, **first, preambles=preambles_of([link.decoder for link in self.sources.links]))
        self._running = _Running(trial, writer, stem or trial.name)
        self._started += 1
        self._announcer.set((self._started - 1) % 0xFFFF + 1)
        log.info(f"recording {trial}")
        return trial

    def _end(self, running: _Running) -> None:
        if self._running is running:
            self._running, self.label = None, ""
            self._announcer.set(0)
        running.log.note(perf_counter(), stop=True)
        running.log.close()

    def _fail(self, trial: TrialFolder, cause: str) -> None:
        with self._lock:
            self.failure = (
                f"{trial} was stopped because {cause}. What was written is kept; free some space or change --out."
            )
            if self._running and self._running.trial is trial:
                self._end(self._running)

    def _log_ended(self, trial: TrialFolder, error: OSError | None) -> None:
        if error:
            self._fail(trial, in_words(error))
        self.saver.request(trial)
        del self._logs[str(trial)]

    def _note(self, **event: Any) -> bool:
        with self._lock:
            if self._running:
                self._running.log.note(perf_counter(), **event)
            return bool(self._running)

    def _keep(self, line: bytes) -> None:
        if running := self._running:
            running.log.add(EVENT, Raw(line_event(line), perf_counter()))

    def _tap(self, source: int, raw: Raw) -> None:
        if self._over_udp[source]:  # a read of UDP is one datagram, so this is the sender of the packet that follows
            self._senders[source] = raw.sender
        if running := self._running:
            running.log.add(source, raw)

    def _capture(self) -> None:
        tick_at = 0.0
        while not self._closing:
            try:
                received = self.sources.receive(_TICK_S)
            except LocomodeError as error:  # the recorder ends once this thread has
                log.error(str(error))
                return
            running = self._running
            for source, packet, arrival in received:
                self.monitor.take(source, packet, arrival, self._senders[source])
                if running:
                    running.values += packet.values.size
            if self.model:
                self.model.take(received, self.sources.read_until)
            if (now := perf_counter()) >= tick_at:
                tick_at = now + _TICK_S
                self._announcer.tick(now, self.monitor.addresses(now))
                if running and running.log.overwhelmed:
                    self._fail(running.trial, "the disk cannot keep up")
            if running and running.values >= ROLL_OVER_VALUES:
                self._roll_over(running)

    def _roll_over(self, running: _Running) -> None:
        """Done between two packets, so none is lost."""
        subject = running.trial.subject
        with self._lock:
            if self._running is running:
                try:
                    self._begin(
                        self.store.create(subject, self.store.free_name(subject, f"{running.stem[:49]}_more")),
                        running.stem,
                    )
                except OSError as error:
                    self._fail(running.trial, in_words(error))
                else:
                    self._end(running)


def _with_names(stored: Mapping[str, str], given: Mapping[str, str]) -> dict[str, str]:
    """`--node 3=...` also outranks a stored `harnode:3`."""
    kept = {key: name for key, name in stored.items() if key.rpartition(":")[2] not in given}
    return kept | {key: normalise_name(name) for key, name in given.items()}
