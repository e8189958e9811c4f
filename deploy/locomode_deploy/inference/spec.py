"""What a model file says about itself: the JSON under the metadata key `locomode`."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

from locomode_deploy.errors import LocomodeError
from locomode_deploy.inference.input_profile import InputProfile
from locomode_deploy.limits import require_between
from locomode_deploy.phase import is_phase

METADATA_KEY = "locomode"
FORMAT = 1
FIXED, ANY = "fixed", "any"
MAX_RATE_HZ = 10_000
MAX_SAMPLES = 100_000
MAX_GAP_S = 10


def _format_for(mounting: str) -> int:
    """Return a model file's format. Only any mounting has a later one, since an older runtime would ignore its key."""
    return FORMAT if mounting == FIXED else FORMAT + 1


def _require_names(name: str, names: tuple[str, ...]) -> None:
    if not names or not all(isinstance(each, str) for each in names) or len(set(names)) < len(names):
        raise LocomodeError(f"{name} must be a list of different names, not {list(names)!r}")


def require_mounting(mounting: object) -> None:
    """Refuse a mounting that is neither `fixed` nor `any`."""
    if mounting not in (FIXED, ANY):
        raise LocomodeError(f"mounting must be {FIXED} or {ANY}, not {mounting!r}")


@dataclass(frozen=True)
class WindowSpec:
    """How timed samples become the model's input."""

    channels: tuple[str, ...]
    rate_hz: float
    samples: int
    hop: int
    max_gap_s: float = 0.1
    optional_sensors: tuple[str, ...] = ()  # any one of them may be absent
    bias_samples: int = 0  # each IMU's bias is taken from this many still samples, before any window

    def __post_init__(self) -> None:
        _require_names("channels", self.channels)
        require_between("rate_hz", self.rate_hz, 1, MAX_RATE_HZ)
        require_between("samples", self.samples, 1, MAX_SAMPLES, int)
        require_between("hop", self.hop, 1, MAX_SAMPLES, int)
        require_between("max_gap_s", self.max_gap_s, 0, MAX_GAP_S)
        require_between("bias_samples", self.bias_samples, 0, MAX_SAMPLES, int)

    @property
    def hop_s(self) -> float:
        return self.hop / self.rate_hz

    @property
    def jitter_s(self) -> float:
        """The longest step between samples that is ordinary jitter; a longer one is a gap."""
        return max(0.03, 2.5 / self.rate_hz)

    @property
    def harmless_gap_s(self) -> float:
        """The longest gap whose bridging is no reason for doubt."""
        return max(0.06, 3.5 / self.rate_hz)


@dataclass(frozen=True)
class FilterSettings:
    """How probabilities become decisions. The defaults take the most probable mode as it is."""

    steadiness: float = 0.0
    threshold: float = 0.0
    hold_s: float = 0.5
    forbidden: tuple[str, ...] = ()  # "from->to"
    ok_confidence: float | None = None  # below it the status is degraded; None leaves that to `threshold`

    def __post_init__(self) -> None:
        require_between("steadiness", self.steadiness, 0, 1)
        require_between("threshold", self.threshold, 0, 1)
        require_between("hold_s", self.hold_s, 0, 10)
        if self.ok_confidence is not None:
            require_between("ok_confidence", self.ok_confidence, 0, 1)

    def overridden(
        self, steadiness: float | None, threshold: float | None, hold_s: float | None, forbidden: Sequence[str] | None
    ) -> FilterSettings:
        """These settings, with each argument that is not None in place of its own. A threshold sets the status too."""
        return FilterSettings(
            self.steadiness if steadiness is None else steadiness,
            self.threshold if threshold is None else threshold,
            self.hold_s if hold_s is None else hold_s,
            self.forbidden if forbidden is None else tuple(forbidden),
            self.ok_confidence if threshold is None else None,
        )


@dataclass(frozen=True)
class ModelSpec:
    """Everything that a runtime needs to know besides the graph. docs/model-file.md lists the keys."""

    window: WindowSpec
    modes: tuple[str, ...]
    filter: FilterSettings = field(default_factory=FilterSettings)
    warmup_s: float = 0.0
    simulated: bool = False
    inputs: InputProfile | None = None
    estimates: tuple[str, ...] = ()
    mounting: str = FIXED  # with `any`, the graph takes each IMU in the body's axes
    trained_on: tuple[str, ...] = ()  # a hash of each training trial's windows, so that scoring can warn of those

    def __post_init__(self) -> None:
        _require_names("modes", self.modes)
        if self.estimates:
            _require_names("estimates", self.estimates)
        require_between("warmup_s", self.warmup_s, 0, 60)
        require_mounting(self.mounting)

    @property
    def phases(self) -> tuple[str, ...]:
        """The estimates that are circular. The graph gives their rates after all estimates."""
        return tuple(filter(is_phase, self.estimates))

    def to_json(self) -> str:
        described = asdict(replace(self, inputs=None))
        del described["inputs"]
        described["input_profile"] = self.inputs.to_json() if self.inputs else None
        described = {key: value for key, value in described.items() if value != ()}
        if not self.window.bias_samples:
            del described["window"]["bias_samples"]
        if self.mounting == FIXED:
            del described["mounting"]
        first = {"format": _format_for(self.mounting), **described.pop("window")}
        return json.dumps({**first, **described}, separators=(",", ":"))

    @classmethod
    def from_json(cls, text: str) -> ModelSpec:
        try:
            stored = json.loads(text)
            if stored["format"] > (known := _format_for(stored.get("mounting", FIXED))):
                raise LocomodeError(
                    f"it has model format {stored['format']}, and this locomode reads format {known}; upgrade locomode"
                )
            parts = {"window": _build(WindowSpec, stored), "filter": _build(FilterSettings, stored.get("filter", {}))}
            profile = stored.get("input_profile")
            parts["inputs"] = InputProfile.from_json(profile) if profile else None
            return _build(cls, {**stored, **parts})
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            raise LocomodeError(f"its locomode metadata is damaged ({error}); train it again") from error


def _build(kind: Any, stored: Mapping[str, object]) -> Any:
    """A dataclass from stored JSON. Unknown keys are ignored, so that a format can grow."""
    known = {each.name for each in fields(kind)}
    return kind(**{key: tuple(v) if isinstance(v, list) else v for key, v in stored.items() if key in known})
