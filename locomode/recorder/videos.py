"""A trial's videos, which arrive in pieces. Each has a file of its own that says when it starts."""

import os
import threading
from pathlib import Path
from typing import Any

from locomode.recorder.moving import rename_file
from locomode.recorder.store import Conflict, NotFound, TrialFolder, read_json, write_json
from locomode_deploy.errors import LocomodeError

MEDIA_TYPES = {"webm": "video/webm", "mp4": "video/mp4", "mov": "video/mp4", "m4v": "video/mp4", "mkv": "video/webm"}
MAX_VIDEOS = 100
MAX_VIDEO_BYTES = 16 << 30
_lock = threading.Lock()


def list_videos(trial: TrialFolder) -> list[dict[str, Any]]:
    """What the page needs to know of each of a trial's videos."""
    files = ((number, _file(trial, number)) for number in range(1, MAX_VIDEOS + 1))
    return [
        {"number": number, "start": read_json(file.with_suffix(".json")).get("start_s", 0), "bytes": size}
        for number, file in files
        if file and (size := file.stat().st_size)
    ]


def create_video(trial: TrialFolder, extension: str, start_s: float) -> int:
    """Add an empty video to a trial, and return its number."""
    if extension not in MEDIA_TYPES:
        raise LocomodeError(f"a video must be one of {', '.join(MEDIA_TYPES)}; convert it to mp4")
    with _lock:
        unused = (each for each in range(1, MAX_VIDEOS + 1) if not any(trial.folder.glob(f"video-{each}.*")))
        number = next(unused, None)
        if number is None:
            raise LocomodeError(f"{trial} has {MAX_VIDEOS} videos, which is the limit")
        write_json(trial.folder / f"video-{number}.json", {"start_s": start_s})
        (trial.folder / f"video-{number}.{extension}").touch(0o600, exist_ok=False)
    return number


def video_file(trial: TrialFolder, number: int) -> Path:
    """The path of a trial's video. Raises `NotFound`."""
    if file := _file(trial, number):
        return file
    raise NotFound(f"{trial} has no video {number}")


def move_video(trial: TrialFolder, number: int, folder: Path) -> None:
    """Move a video out of its trial. The file with its start stays, so that no later video takes its number."""
    with _lock:
        file = video_file(trial, number)
        folder.mkdir(parents=True)
        rename_file(file, folder / file.name)


def append_piece(file: Path, offset: int, piece: bytes) -> None:
    """Add bytes to a video at `offset`. A piece may be sent again; bytes that are there are never changed."""
    if offset + len(piece) > MAX_VIDEO_BYTES:
        raise LocomodeError(f"a video may have {MAX_VIDEO_BYTES >> 30} GiB; shorten or compress it")
    with _lock, file.open("rb+") as stored:
        if not 0 <= offset <= stored.seek(0, os.SEEK_END):
            raise Conflict("an earlier piece of the video is missing")
        stored.seek(offset)
        present = stored.read(len(piece))
        if not piece.startswith(present):
            raise Conflict("this part of the video exists and is never overwritten")
        stored.write(piece[len(present) :])


def _file(trial: TrialFolder, number: int) -> Path | None:
    files = (trial.folder / f"video-{number}.{extension}" for extension in MEDIA_TYPES)
    return next((file for file in files if file.is_file() and not file.is_symlink()), None)
