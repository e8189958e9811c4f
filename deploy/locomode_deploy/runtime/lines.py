"""A decision as the JSON line that every output carries. docs/live.md explains its keys."""

from __future__ import annotations

import json
from functools import lru_cache

from locomode_deploy.inference.decision import Decision

_JSON = {True: "true", False: "false", None: "null"}
_quoted = lru_cache(maxsize=1024)(json.dumps)


def line_of(decision: Decision, latency_s: float | None, age_s: float | None, digest: str) -> bytes:
    """Return the line of a decision that the model with this SHA-256 has made."""
    latency = "null" if latency_s is None else round(latency_s * 1e6)
    age = "null" if age_s is None else round(age_s * 1e6)
    return (
        f'{{"time": {decision.time!r}, "mode": {_quoted(decision.mode)}, "confidence": {decision.confidence:.4f}, '
        f'"status": "{decision.status}", "latency_us": {latency}, "age_us": {age}, '
        f'"reasons": {_quoted(decision.reasons)}, '
        f'"sequence": {decision.sequence}, "host_time": {decision.host_time:.6f}, '
        f'"moving": {_JSON[decision.moving]}, "model": "{digest[:8]}"'
        f"{_estimates(decision) if decision.estimates else ''}}}\n"
    ).encode()


def _estimates(decision: Decision) -> str:
    members = {"estimates": decision.estimates, "phase_rates": decision.phase_rates}
    rounded = {
        key: {name: value and float(f"{value:.6g}") for name, value in values.items()}
        for key, values in members.items()
        if values
    }
    return f", {json.dumps(rounded)[1:-1]}"
