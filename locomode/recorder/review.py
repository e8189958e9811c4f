"""The routes for trials that have been recorded: their labels, signals and videos."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, Depends, Query, Request
from fastapi.responses import FileResponse, JSONResponse
from pydantic import BaseModel
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders

from locomode.recorder import videos
from locomode.recorder.labels import Labels, Seconds
from locomode.recorder.shelf import Shelf
from locomode.recorder.station import Station
from locomode.recorder.status import quality_of, status_of
from locomode.recorder.store import Conflict, NotFound, TrialFolder, write_json
from locomode.recorder.suggest import suggestions_for
from locomode_deploy.channels import sensor_of

_BINS = 1000
_PLAYED_BYTES = 4 << 20
TrialId = Annotated[str, Query(alias="id")]


class NewVideo(BaseModel):
    extension: str
    start: Seconds


def envelopes(trial: TrialFolder, sensor: str, start: float, end: float) -> dict[str, Any]:
    """A sensor's signals for plotting: the least and greatest value in each bin, so that no peak falls between
    pixels.
    """
    channels = trial.summary().get("channels", [])
    if not trial.signals_file.exists():
        raise NotFound(f"{trial} has no samples to show")
    signals = np.load(trial.signals_file, mmap_mode="r", allow_pickle=False)
    edges = np.unique(np.searchsorted(signals[0], np.linspace(start, end, _BINS + 1, dtype=np.float32)))
    chosen = {name: signals[row] for row, name in enumerate(channels, 1) if sensor_of(name) == sensor}

    def reduced(ufunc: np.ufunc, row: np.ndarray) -> list[float | None]:
        values = ufunc.reduceat(row[: edges[-1]], edges[:-1]).tolist() if len(edges) > 1 else []
        return [None if value != value else float(f"{value:.4g}") for value in values]

    return {
        "time": signals[0, edges[:-1]].tolist(),
        "channels": {name: [reduced(np.fmin, row), reduced(np.fmax, row)] for name, row in chosen.items()},
    }


def review_routes(station: Station, model: Path | None) -> APIRouter:
    """The routes under /api/trials. `model` suggests labels."""
    routes = APIRouter(prefix="/api/trials")
    shelf, lock = Shelf(station), station.store.lock

    def find(subject: str, name: str, trial_id: TrialId = "") -> TrialFolder:
        return shelf.find(subject, name, trial_id)

    found = Depends(find)  # only for reading: what writes finds its trial under the lock, so that it cannot move

    @routes.get("")
    def list_trials() -> list[dict[str, str]]:
        listed = []
        for trial in station.store.trials():
            with suppress(NotFound):  # moved meanwhile
                listed.append(station.naming(trial) | status_of(station, trial, thorough=False))
        return listed

    @routes.get("/{subject}/{name}")
    def show(trial: Annotated[TrialFolder, found]) -> dict[str, Any]:
        with lock:  # before the status, so that "saved" is never said of newer labels
            shown = {"labels": trial.labels().model_dump(), "videos": videos.list_videos(trial)}
        return shown | status_of(station, trial) | quality_of(trial) | {"summary": trial.summary()}

    @routes.put("/{subject}/{name}/labels")
    def relabel(subject: str, name: str, labels: Labels, trial_id: TrialId = "", again: bool = False) -> dict[str, int]:
        with lock:
            trial = find(subject, name, trial_id)
            if not trial.labels_file.exists():
                raise Conflict(f"{trial} is not saved yet; stop it, and wait for its CSV")
            labels.revision += 1
            if again and labels.model_dump() == trial.labels().model_dump():  # only the answer was lost
                return {"revision": labels.revision}
            if labels.revision != trial.labels().revision + 1:
                raise Conflict("the labels were changed on another page, and are shown as they are now")
            write_json(trial.labels_file, labels.model_dump())
            station.saver.request(trial)
        return {"revision": labels.revision}

    @routes.get("/{subject}/{name}/signals")
    def signals(trial: Annotated[TrialFolder, found], sensor: str, start: Seconds, end: Seconds) -> JSONResponse:
        return JSONResponse(envelopes(trial, sensor, start, end))

    @routes.post("/{subject}/{name}/suggestions")
    def suggestions(trial: Annotated[TrialFolder, found]) -> dict[str, Any]:
        return suggestions_for(trial, model)

    @routes.post("/{subject}/{name}/videos")
    def add_video(subject: str, name: str, video: NewVideo, trial_id: TrialId = "") -> dict[str, int]:
        with lock:
            trial = shelf.find(subject, name, trial_id, even_discarded=True)
            return {"number": videos.create_video(trial, video.extension, video.start)}

    @routes.put("/{subject}/{name}/videos/{number}")
    async def add_piece(
        subject: str,
        name: str,
        number: int,
        offset: Annotated[int, Query(ge=0)],
        request: Request,
        trial_id: TrialId = "",
    ) -> None:
        def append(piece: bytes) -> None:
            with lock:
                trial = shelf.find(subject, name, trial_id, even_discarded=True)
                videos.append_piece(videos.video_file(trial, number), offset, piece)

        await run_in_threadpool(append, await request.body())

    @routes.delete("/{subject}/{name}/videos/{number}")
    def discard_video(subject: str, name: str, number: int, trial_id: TrialId = "") -> None:
        with lock:
            trial = find(subject, name, trial_id)
            videos.move_video(trial, number, station.bin.place_for(trial).folder)

    @routes.get("/{subject}/{name}/videos/{number}")
    def play(trial: Annotated[TrialFolder, found], number: int, request: Request) -> FileResponse:
        file = videos.video_file(trial, number)
        response = FileResponse(file, media_type=videos.MEDIA_TYPES[file.suffix[1:]])
        # A player stops reading when it has enough. That would keep the file open, and Windows then moves no trial.
        asked = re.fullmatch(r"bytes=([0-9]{1,15})-", request.headers.get("range", ""))
        if asked and request.headers.get("sec-fetch-dest") == "video":
            MutableHeaders(scope=request.scope)["range"] = f"{asked[0]}{int(asked[1]) + _PLAYED_BYTES - 1}"
            response.chunk_size = _PLAYED_BYTES
        return response

    return routes
