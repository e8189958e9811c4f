"""`serial://PORT`: lines of CSV or JSON on a serial port, as in `serial:///dev/ttyACM0` or `serial://COM3`."""

from __future__ import annotations

from locomode_deploy.errors import LocomodeError
from locomode_deploy.links.access import Access
from locomode_deploy.links.serial_port import SerialLink, SerialPort
from locomode_deploy.urls import split_url
from locomode_deploy.wire.text_lines import BREAK, SETTINGS, TextDecoder

USAGE = "serial://PORT"
NODE_FORMATS = ("serial",)


def open_decoder(url: str) -> TextDecoder:
    return TextDecoder(split_url(url, SETTINGS)[1])


class TextLink(SerialLink[SerialPort]):
    """Reads a board's lines, and sends it nothing."""

    burst_s = 0.016  # for which a USB adapter gathers bytes

    def __init__(self, url: str, access: Access) -> None:
        path, settings = split_url(url, SETTINGS)
        if not path:
            raise LocomodeError(f"{url} names no serial port; write it as serial:///dev/ttyACM0 or serial://COM3")
        super().__init__(url, open_decoder(url), lambda: SerialPort(path, settings["baud"], "the board", "serial"))

    def stream(self, port: SerialPort) -> None:
        try:
            while not self.closing.is_set():
                if data := port.read():
                    self.put(data)
        except OSError:
            self.put(BREAK)
            raise


open_link = TextLink
