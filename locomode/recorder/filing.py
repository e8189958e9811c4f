"""The routes that tell what became of the last trial, and rename, discard and restore trials."""

from contextlib import suppress
from typing import Annotated, Any

from fastapi import APIRouter
from pydantic import AfterValidator, BaseModel

from locomode.recorder.review import TrialId
from locomode.recorder.shelf import Shelf
from locomode.recorder.station import Station
from locomode.recorder.status import quality_of, status_of
from locomode.recorder.store import NotFound, TrialFolder, without_csv
from locomode_deploy.errors import LocomodeError


class NewName(BaseModel):
    subject: str
    name: Annotated[str, AfterValidator(without_csv)]


def filing_routes(station: Station) -> APIRouter:
    """/api/last, /api/bin, and the routes that move a trial."""
    routes = APIRouter(prefix="/api")
    shelf, lock = Shelf(station), station.store.lock

    def described(trial: TrialFolder) -> dict[str, Any]:
        summary: dict[str, Any] = {}
        with suppress(LocomodeError):  # such a trial can still be moved
            summary = trial.summary()
        size = {key: summary.get(key) for key in ("duration_s", "rows", "complete")}
        return station.naming(trial) | size | {"entry": station.bin.entry_of(trial)}

    @routes.get("/last")
    def last() -> dict[str, Any] | None:
        while trial := station.last_trial:
            try:
                status = status_of(station, trial)
            except NotFound:
                status = {"status": "not saved", "cause": "its folder was moved or removed by another program"}
            quality = quality_of(trial)
            with lock:
                if trial is station.last_trial:  # or else it was moved meanwhile
                    return described(trial) | status | quality
        return None

    @routes.post("/trials/{subject}/{name}/rename")
    def rename(subject: str, name: str, new: NewName, trial_id: TrialId = "") -> dict[str, Any]:
        with lock:
            return described(shelf.rename(shelf.find(subject, name, trial_id), new.subject, new.name))

    @routes.post("/trials/{subject}/{name}/discard")
    def discard(subject: str, name: str, trial_id: TrialId = "") -> dict[str, Any]:
        with lock:
            return described(shelf.discard(shelf.find(subject, name, trial_id)))

    @routes.get("/bin")
    def list_bin() -> list[dict[str, Any]]:
        with lock:
            return [described(trial) for trial in station.bin.trials()]

    @routes.post("/bin/{entry}/restore")
    def restore(entry: str, new: NewName | None = None) -> dict[str, Any]:
        with lock:
            trial = station.bin.find(entry)
            named = new or trial
            return described(shelf.rename(trial, named.subject, named.name))

    return routes
