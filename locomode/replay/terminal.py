"""A pseudo-terminal that stands in for a device's serial port."""

import os
import select
from contextlib import suppress
from pathlib import Path

from locomode_deploy.errors import LocomodeError


class Terminal:
    """A pseudo-terminal that a new path links to. `descriptor` is the device's end of it."""

    def __init__(self, path: Path) -> None:
        if not hasattr(os, "openpty"):
            raise LocomodeError("this system has no pseudo-terminals; replay to a serial port on Linux or macOS")
        import tty

        left_over = path.is_symlink() and not path.exists() and os.readlink(path).startswith("/dev/")
        if os.path.lexists(path) and not left_over:
            raise LocomodeError(f"{path} exists; name a new path for the pseudo-terminal, such as /tmp/port0")
        path.unlink(missing_ok=True)
        self._path, (self.descriptor, theirs) = path, os.openpty()
        tty.setraw(theirs)
        os.set_blocking(self.descriptor, False)
        path.symlink_to(os.ttyname(theirs))
        self._theirs: int | None = theirs  # while it is held, reading our end gives no error

    def is_opened(self) -> bool:
        """Return whether another program has the port open. After this call, our end is only for writing."""
        self._let_go()
        poll = select.poll()
        poll.register(self.descriptor, select.POLLHUP)
        return not poll.poll(0)

    def write(self, data: bytes) -> None:
        """Send bytes. As with a real device, what nobody reads is lost."""
        with suppress(OSError):
            os.write(self.descriptor, data)

    def _let_go(self) -> None:
        if self._theirs is not None:
            os.close(self._theirs)
        self._theirs = None

    def close(self) -> None:
        self._path.unlink(missing_ok=True)
        os.close(self.descriptor)
        self._let_go()
