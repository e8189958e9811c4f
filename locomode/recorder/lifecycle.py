"""Puts the recorder together from its settings, and runs it until it is told to end."""

import sys
import time
from contextlib import ExitStack, closing
from urllib.parse import urlsplit

from locomode.recorder.announce import Announcer
from locomode.recorder.app import make_app
from locomode.recorder.labels import clean_label
from locomode.recorder.ntp import NtpResponder
from locomode.recorder.server import PageServer
from locomode.recorder.settings import RecorderSettings
from locomode.recorder.station import Station
from locomode.recorder.store import TrialStore, checked_name
from locomode_deploy.ending import stop_on_signals
from locomode_deploy.errors import LocomodeError
from locomode_deploy.inference.recognizer import Recognizer
from locomode_deploy.links.access import Access
from locomode_deploy.logs.folder import is_log
from locomode_deploy.notices import log
from locomode_deploy.outputs import open_output

DEFAULT_NTP_PORT = 12300


def record(settings: RecorderSettings) -> int:
    """Run a recorder until a signal, its duration or a failure ends it, and return the exit status."""
    try:
        label, modes = clean_label(settings.label), list(filter(None, map(clean_label, settings.modes)))
    except ValueError as error:
        raise LocomodeError(f"{error}; check --label and --modes") from error
    subject = checked_name("subject", settings.subject)
    recognizer = Recognizer(settings.model) if settings.model else None
    announcer = Announcer(settings.trial_port, settings.broadcast)
    if settings.out.exists() and not settings.out.is_dir():
        raise LocomodeError(f"{settings.out} is a file; give --out a folder")
    sys.setswitchinterval(0.001)  # the thread that takes packets must not wait long for the page's
    ending: list[bool] = []  # an Event has a lock, on which a second signal's handler could wait for the first
    with ExitStack() as opened:
        page = opened.enter_context(closing(PageServer(settings.page)))
        settings.out.mkdir(parents=True, exist_ok=True)
        outputs = [opened.enter_context(closing(open_output(url))) for url in dict.fromkeys(settings.outputs)]
        store, logs = TrialStore(settings.out), [*settings.logs, *filter(is_log, [settings.out])]
        listening = settings.sources, settings.access, settings.nodes, announcer
        station = Station(store, *listening, recognizer, outputs, [(path, subject) for path in logs])
        opened.callback(station.close)
        opened.callback(page.close)  # no request may reach a station that is closing, ...
        opened.callback(station.stop)  # ... and the trial must not wait for the page
        ntp = _serve_time(station, settings.ntp_port, settings.access, opened)
        stop_on_signals(lambda: ending.append(True))
        station.set_label(label)
        trial = station.start(subject, settings.trial) if settings.start else None
        station.listen()
        page.serve(make_app(station, modes, subject, ntp, settings.model))
        _greet(station, page, ntp)
        _wait(station, settings.duration_s, ending, unattended=settings.start)
    if settings.start and station.failure:
        raise LocomodeError(station.failure)
    unsaved = trial and any(name.startswith(str(trial)) for name in station.saver.problems)
    return 2 if unsaved else 0  # the saver has said why


def _serve_time(station: Station, port: int | None, access: Access, opened: ExitStack) -> list[str]:
    """On the addresses at which UDP nodes reach the recorder."""
    urls = [urlsplit(link.url) for link in station.sources.links if link.url.startswith("udp://")]
    addresses = []
    for host in dict.fromkeys(str(url.hostname) for url in urls):
        try:
            responder = NtpResponder(host, DEFAULT_NTP_PORT if port is None else port, access)
        except OSError as error:
            problem = f"cannot serve the time on {host} ({error.strerror}); choose another --ntp-port"
            if port is not None:
                raise LocomodeError(problem) from error
            log.warning(problem)
        else:
            addresses.append(opened.enter_context(closing(responder)).address)
    return addresses


def _greet(station: Station, page: PageServer, ntp: list[str]) -> None:
    time_served = f", with NTP on {' and '.join(ntp)}" if ntp else ""
    log.info(f"listening on {' and '.join(link.url for link in station.sources.links)}{time_served}")
    for link in station.sources.links:
        if link.open_to_all:
            log.warning(f"any machine that reaches {link.url} can add to a trial; add --allow or --key-file")
    if page.in_the_clear:
        log.warning("without --cert, the token and video cross the network unencrypted, and phones withhold the camera")
    print("\n".join(f"open {link}" for link in page.links()), flush=True)


def _wait(station: Station, duration_s: float, ending: list[bool], unattended: bool) -> None:
    end, said = time.monotonic() + duration_s, ""
    while not ending and time.monotonic() < end and not (unattended and station.failure):
        if not station.listening:
            raise LocomodeError("the sources can no longer be read; what was recorded is saved, so start again")
        if station.failure != said and (said := station.failure):
            log.warning(said)
        station.saver.retry()
        time.sleep(0.05)
