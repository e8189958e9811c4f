"""Finished work, one JSON file for each piece, named by the hash of its inputs."""

import json
import zlib
from dataclasses import replace
from pathlib import Path

from locomode.evaluation.outcomes import UnitResult
from locomode.scoring.decided import DecidedTrial
from locomode_deploy.files import write_text

FOLDER = "units"


class UnitStore:
    """The finished units in a study's output folder."""

    def __init__(self, out: Path) -> None:
        self.folder, self._decisions = out.absolute() / FOLDER, out.absolute() / "decisions"

    def get(self, key: str) -> UnitResult | None:
        """The stored result, or None if it is absent or damaged and must be worked out again."""
        try:
            stored = json.loads((self.folder / f"{key}.json").read_bytes())
            return UnitResult.from_json(stored["value"]) if stored["key"] == key else None
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            return None

    def put(self, key: str, value: UnitResult) -> UnitResult:
        """Store a result atomically, and return it without its decisions, which are kept in a file of their own."""
        if value.decided:
            write_text(self._decisions / f"{key}.json", json.dumps(value.decided), exact=True)
        value = replace(value, decided=[])
        write_text(
            self.folder / f"{key}.json", json.dumps({"format": 1, "key": key, "value": value.to_json()}), exact=True
        )
        return value

    def decisions(self, key: str) -> list[DecidedTrial]:
        """The held-out decisions of a unit, or none if they were not kept or are damaged."""
        try:
            return list(map(DecidedTrial.from_json, json.loads((self._decisions / f"{key}.json").read_bytes())))
        except (FileNotFoundError, ValueError, KeyError, TypeError, zlib.error):
            return []
