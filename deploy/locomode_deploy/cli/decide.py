"""`locomode-run`: the live loop as a command."""

from __future__ import annotations

import argparse
import gc
import json
import logging
import os
import sys
from collections.abc import Mapping
from contextlib import ExitStack, closing
from functools import partial
from typing import TYPE_CHECKING, Any

from locomode_deploy.cli.arguments import filter_overrides
from locomode_deploy.cli.run_flags import PROGRAM, parse_flags
from locomode_deploy.ending import stop_on_signals
from locomode_deploy.errors import LocomodeError, exit_status
from locomode_deploy.files import require_writable, write_text
from locomode_deploy.notices import log
from locomode_deploy.urls import DEFAULT_SOURCE

if TYPE_CHECKING:
    from locomode_deploy.cli.view import View
    from locomode_deploy.outputs import Output
    from locomode_deploy.runtime.loop import Loop

_LOOP_FLAGS = {"wait_s": "wait", "max_age_s": "max_age", "clocks": "clocks"}
_SWITCH_S = 0.001  # the longest that the loop waits for another of our threads


def _run() -> int:
    # NumPy's BLAS would start a thread for each core, and the loop has no use for them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    flags = parse_flags()
    clear_line = "\x1b[K" if flags.view and sys.stderr.isatty() else ""
    logging.basicConfig(format=f"{PROGRAM}: %(message)s{clear_line}")
    if flags.report:
        require_writable(flags.report, replaces=b"{")
    return _play_back(flags) if flags.from_log else _run_live(flags)


def _run_live(flags: argparse.Namespace) -> int:
    from locomode_deploy.cli.view import View
    from locomode_deploy.inference.recognizer import Recognizer
    from locomode_deploy.links import Sources
    from locomode_deploy.links.access import Access
    from locomode_deploy.outputs import open_output
    from locomode_deploy.runtime.black_box import LIMIT_MB, BlackBox
    from locomode_deploy.runtime.loop import Loop
    from locomode_deploy.runtime.systemd import Notifier
    from locomode_deploy.runtime.watcher import ModelWatcher

    of_model, of_loop = _model_settings(flags), {key: getattr(flags, flag) for key, flag in _LOOP_FLAGS.items()}
    load = partial(Recognizer, flags.model, provider=flags.provider, **of_model)
    recognizer, source_urls, nodes = load(), flags.source or [DEFAULT_SOURCE], dict(flags.node)
    urls = flags.output or ([] if flags.check or (flags.view and sys.stdout.isatty()) else ["-"])
    sys.setswitchinterval(_SWITCH_S)
    with ExitStack() as opened:
        view = opened.enter_context(closing(View())) if flags.view else None
        outputs = {url: opened.enter_context(closing(open_output(url))) for url in dict.fromkeys(urls)}
        sources, box = opened.enter_context(Sources(source_urls, Access.from_flags(flags))), None
        if flags.log:
            described = {"sources": source_urls, "nodes": nodes, "settings": {**of_model, **of_loop}}
            box = BlackBox(sources, flags.log, flags.log_limit or LIMIT_MB, recognizer, described)
            opened.callback(box.close)
        loop = Loop(recognizer, box or sources, nodes, flags.duration, **of_loop)
        if box:
            loop.on_model = box.note_model
        if flags.watch:
            opened.callback(ModelWatcher(flags.model, recognizer.digest, load, loop.offer).close)
        stop_on_signals(loop.stop)  # so that the last line is stale
        _claim_the_computer(flags)  # after the other threads have started, so that they do not inherit it
        gc.freeze()  # keeps later collections short
        origin = " (the model was trained on simulated data)" if recognizer.spec.simulated else ""
        listening = f"listening on {' and '.join(link.url for link in sources.links)}{origin}"
        print(f"{PROGRAM}: {listening}", file=sys.stderr, flush=True)
        for link in sources.links:
            if link.open_to_all:
                log.warning(f"any machine that reaches {link.url} can steer the decisions; add --allow or --key-file")
        if flags.check:
            from locomode_deploy.cli.check import check_sensors

            return check_sensors(loop, recognizer.spec)
        systemd = opened.enter_context(closing(Notifier()))
        systemd.ready(listening)
        loop.on_tick = systemd.feed_watchdog
        _publish(loop, list(outputs.values()), box, view)
        report: dict[str, object] = dict(loop.report())
    report["lines_dropped"] = {url: output.dropped for url, output in outputs.items()}
    return _finish(flags, loop, {**report, "log_dropped": box.dropped} if box else report)


def _play_back(flags: argparse.Namespace) -> int:
    from locomode_deploy.outputs import open_output
    from locomode_deploy.outputs.lines import EveryLine
    from locomode_deploy.runtime.playback import playbacks

    given = {key: value for key, value in _model_settings(flags).items() if value is not None}
    given.update({key: getattr(flags, flag) for key, flag in _LOOP_FLAGS.items() if flag in flags.given})
    loops = playbacks(flags.model, flags.from_log, {**given, "nodes": dict(flags.node), "provider": flags.provider})
    with ExitStack() as opened:
        outputs = {
            url: opened.enter_context(closing(EveryLine() if url == "-" else open_output(url)))
            for url in dict.fromkeys(flags.output or ["-"])
        }
        for loop in loops:
            _publish(loop, list(outputs.values()))
    dropped = {url: output.dropped for url, output in outputs.items()}
    return _finish(flags, loop, {**loop.report(), "lines_dropped": dropped})


def _model_settings(flags: argparse.Namespace) -> dict[str, Any]:
    return {**filter_overrides(flags), "zero_slope_s": flags.zero_slope}


def _finish(flags: argparse.Namespace, loop: Loop, report: Mapping[str, object]) -> int:
    if flags.report:
        write_text(flags.report, json.dumps(report, indent=2) + "\n")
    if failure := loop.failure():
        raise LocomodeError(failure)
    return 0


def _claim_the_computer(flags: argparse.Namespace) -> None:
    from locomode_deploy.runtime import scheduling

    if flags.cpu is not None:
        scheduling.pin_to(flags.cpu)
    if flags.lock_memory or flags.priority:
        scheduling.lock_memory()
    if flags.priority:
        scheduling.set_priority(flags.priority)


def _publish(loop: Loop, readers: list[Output], box: Output | None = None, view: View | None = None) -> None:
    from locomode_deploy.runtime.lines import line_of

    outputs, also, latest = [*readers, box] if box else readers, loop.on_tick, None

    def tick() -> None:
        also()
        for output in outputs:
            output.tick()
        if view:
            view.draw(loop, latest)
        elif all(output.gone for output in readers):  # the last reader's leaving ends the run like Ctrl-C
            loop.stop()

    loop.on_tick = tick
    for latest in loop:
        line = line_of(*latest, loop.recognizer.digest)
        for output in outputs:
            output.send(line, latest[0].mode is None)


def main() -> int:
    return exit_status(PROGRAM, _run)
