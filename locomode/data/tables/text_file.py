"""A text file, however it was compressed and encoded, as UTF-8 with plain line ends."""

import codecs
import gzip
import re
import zlib
from collections.abc import Iterator
from pathlib import Path

from locomode_deploy.errors import LocomodeError

MAX_BYTES = 512 * 2**20
HEAD_BYTES = 256 * 2**10

# UTF-32 first: its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CONTROL_CHARACTER = re.compile(rb"[\x00-\x08\x0e-\x19]")
_TITLE_BYTES = 16384
_PADDED_FIELD = re.compile(rb"^([A-Za-z][^\0\n,;\t]*[,;\t][^\0\n,;\t]*)\0[\0 ]*(?=\r?\n)", re.MULTILINE)  # of a title
# Western text has its accents one or two at a time. Longer runs are another script; the pairs are UTF-8.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\xc2\xc3][\x80-\xbf]")


class EmptyFile(LocomodeError):
    """The file holds nothing, or only white space."""


def require_present(path: Path) -> None:
    """Refuse a path that is absent or is no regular file."""
    if not path.is_file():
        problem = "is not a regular file" if path.exists() else "does not exist"
        raise LocomodeError(f"{path} {problem}; name a recording file")


def require_file(path: Path) -> None:
    """Refuse a path that is absent, is no regular file, or is too large to read whole."""
    require_present(path)
    if path.stat().st_size > MAX_BYTES:
        raise _too_large(path)


def read_utf8(path: Path, encoding: str | None = None, *, head_only: bool = False) -> bytes:
    """The file's text, or its first `HEAD_BYTES`. A byte-order mark outranks `encoding`."""
    raw = _read_bytes(path, HEAD_BYTES if head_only else MAX_BYTES + 1)
    if len(raw) > MAX_BYTES:
        raise _too_large(path)
    text = _transcode(path, raw, encoding, complete=not head_only)
    if b"\0" in text[:_TITLE_BYTES]:
        text = _PADDED_FIELD.sub(rb"\1", text[:_TITLE_BYTES]) + text[_TITLE_BYTES:]
    if _CONTROL_CHARACTER.search(text[:1024]):
        raise _not_text(path)
    if not head_only and b"\0" in text:
        raise LocomodeError(f"{path} holds zero bytes, as after a power cut; remove the damaged lines")
    if b"\r" in text:
        text = text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not text or text.isspace():
        raise EmptyFile(f"{path} is empty; remove it or record it again")
    return text.removesuffix(b"\x1a")  # the end-of-file mark of DOS


def _read_bytes(path: Path, most: int) -> bytes:
    require_file(path)
    with path.open("rb") as file:
        if not file.peek(2).startswith(b"\x1f\x8b"):
            return file.read(min(most, path.stat().st_size))
        try:
            with gzip.open(file) as unpacked:
                return unpacked.read(most)
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise LocomodeError(f"{path} is a cut-off or damaged gzip file; copy or compress it again") from error


def _transcode(path: Path, raw: bytes, declared: str | None, *, complete: bool) -> bytes:
    known = next((name for mark, name in _BYTE_ORDER_MARKS if raw.startswith(mark)), declared) or _bare_utf16(raw)
    if known is None and raw.isascii():
        return raw
    for encoding in [known] if known else _likely_encodings(raw):
        try:
            "".encode(encoding)  # refuses codecs that are not for text
            return codecs.getincrementaldecoder(encoding)().decode(raw, final=complete).encode()
        except LookupError as error:
            raise LocomodeError(f"unknown encoding {encoding!r}; set data.encoding to one such as cp1250") from error
        except UnicodeError:
            continue
    if known is None and _CONTROL_CHARACTER.search(raw[:1024]):
        raise _not_text(path)
    raise LocomodeError(
        f"{path} is cut off or is not {known or 'UTF-8 or Windows-1252'} text; save it as UTF-8 or set data.encoding"
    )


def _likely_encodings(raw: bytes) -> Iterator[str]:
    yield "utf-8"
    if not _NOT_WESTERN.search(raw):
        yield "cp1252"


def _bare_utf16(raw: bytes) -> str | None:
    """Mostly-ASCII text in UTF-16 has a zero in every second byte."""
    head = raw[:512]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) <= len(head) // 3:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _too_large(path: Path) -> LocomodeError:
    return LocomodeError(f"{path} holds more than {MAX_BYTES // 2**20} MiB; split it into shorter trials")


def _not_text(path: Path) -> LocomodeError:
    return LocomodeError(f"{path} is not a text file; export it as CSV")
