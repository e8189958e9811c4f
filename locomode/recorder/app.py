"""The page and the routes that steer the station."""

import mimetypes
import shutil
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, Response
from fastapi.staticfiles import StaticFiles
from pydantic import BaseModel, Field
from starlette.requests import ClientDisconnect

from locomode.data.recording import MODES
from locomode.recorder.filing import filing_routes
from locomode.recorder.labels import Label
from locomode.recorder.review import review_routes
from locomode.recorder.station import Station, in_words
from locomode.recorder.store import Conflict, NotFound
from locomode.recorder.videos import MAX_VIDEO_BYTES
from locomode.reports.body_map import OUTLINE
from locomode_deploy.cli.arguments import node_formats
from locomode_deploy.errors import LocomodeError
from locomode_deploy.wire.positions import POSITIONS

_STATUSES: dict[type, int] = {Conflict: 409, NotFound: 404}


class NewTrial(BaseModel):
    subject: str
    name: str = ""


class Pressed(BaseModel):
    label: Label


class Position(BaseModel):
    id: str = Field(pattern=rf"^({'|'.join(node_formats())}):[0-9]{{1,5}}$")
    sensor: str = Field(max_length=60)


def _explain(_: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        status, detail = 422, f"{first['loc'][-1]}: {first['msg'].removeprefix('Value error, ')}"
    elif isinstance(error, OSError):
        status, detail = 507, f"{in_words(error)}; what was written before is kept"
    else:
        status, detail = _STATUSES.get(type(error), 400), str(error)
    return JSONResponse({"detail": detail}, status)


def make_app(station: Station, modes: list[str], subject: str, ntp: list[str], model: Path | None = None) -> FastAPI:
    """The web app of a station. `modes` are the label buttons, and `ntp` the addresses at which time is served."""
    app = FastAPI(openapi_url=None)
    for kind in (LocomodeError, OSError, RequestValidationError, ClientDisconnect):
        app.add_exception_handler(kind, _explain)
    known = station.model.recognizer.modes if station.model else ()

    @app.get("/api/setup")
    def setup() -> dict[str, Any]:
        return {
            "modes": modes or list(dict.fromkeys((*MODES, *known))),
            "subject": subject,
            "last_subject": station.last_trial and station.last_trial.subject,
            "outline": OUTLINE,
            "positions": list(POSITIONS.values()),
            "sources": [link.url for link in station.sources.links],
            "ntp": ntp,
            "has_model": bool(station.model),
            "max_video_bytes": MAX_VIDEO_BYTES,
        }

    @app.get("/api/state")
    async def state() -> JSONResponse:
        return JSONResponse(station.state())

    @app.get("/api/nodes")
    def nodes(kind: str = "gyro") -> JSONResponse:
        glance = station.monitor.glance(station.expected_sensors(), kind)
        return JSONResponse(glance | {"free_bytes": shutil.disk_usage(station.store.root).free})

    @app.get("/api/check")
    def check() -> JSONResponse:
        return JSONResponse(station.model.diagnosis() if station.model else {"lines": []})

    @app.put("/api/position")
    def name_node(position: Position) -> None:
        station.name_node(position.id, position.sensor.strip())

    @app.post("/api/start")
    def start(trial: NewTrial) -> dict[str, str]:
        return {"name": station.start(trial.subject, trial.name).name}

    @app.post("/api/stop")
    def stop() -> None:
        station.stop()

    @app.post("/api/label")
    def label(pressed: Pressed) -> None:
        station.set_label(pressed.label)

    @app.post("/api/marker")
    def marker() -> None:
        station.mark()

    app.include_router(review_routes(station, model))
    app.include_router(filing_routes(station))
    mimetypes.add_type("text/javascript", ".js")  # Windows' registry may say otherwise, and modules then do not load
    app.mount("/", StaticFiles(directory=Path(__file__).with_name("static"), html=True))
    return app
