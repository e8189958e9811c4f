"""Turns whatever would end the process into a request to stop, so that it can say its last line and close its files."""

from __future__ import annotations

import ctypes
import signal
import sys
import time
from collections.abc import Callable

_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGUSR1", "SIGUSR2", "SIGALRM", "SIGXCPU", "SIGBREAK")
_CONSOLE_CLOSES = (2, 5, 6)  # CTRL_CLOSE_EVENT, CTRL_LOGOFF_EVENT and CTRL_SHUTDOWN_EVENT
_GRACE_S = 20  # more than Windows allows
_handlers: list[object] = []  # Windows keeps only their addresses


def stop_on_signals(stop: Callable[[], None]) -> None:
    """Have `stop` called in place of ending, on every signal that can be caught and when a Windows console closes."""
    for name in _SIGNALS:
        number = getattr(signal, name, None)
        if number and (name in ("SIGINT", "SIGTERM") or signal.getsignal(number) == signal.SIG_DFL):  # not under nohup
            signal.signal(number, lambda *_: stop())
    if sys.platform == "win32":

        @ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint32)
        def on_console_event(event: int) -> bool:
            if event in _CONSOLE_CLOSES:
                stop()
                time.sleep(_GRACE_S)  # Windows ends the process as soon as this returns
            return event in _CONSOLE_CLOSES

        _handlers.append(on_console_event)
        ctypes.windll.kernel32.SetConsoleCtrlHandler(on_console_event, True)
