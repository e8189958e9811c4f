"""The wearer's side of locomode. The public names are listed in `__all__`."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

from locomode_deploy import released
from locomode_deploy.clock import host_now
from locomode_deploy.errors import LocomodeError
from locomode_deploy.phase import phase_at
from locomode_deploy.version import __version__

if TYPE_CHECKING:
    from locomode_deploy.inference.decision import Decision
    from locomode_deploy.inference.recognizer import Recognizer

__all__ = ["Decision", "LocomodeError", "Recognizer", "__version__", "host_now", "phase_at"]

os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # read when ONNX Runtime is imported, which is later than this
released.forward(released.MOVED)


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `--help` does not wait for ONNX Runtime.
    if name in ("Decision", "Recognizer"):
        from locomode_deploy.inference import recognizer

        return getattr(recognizer, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
