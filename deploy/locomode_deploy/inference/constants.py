"""The numbers that turn samples into decisions, worked out once for Python and for the generated C."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

from locomode_deploy.inference import missing
from locomode_deploy.inference.filter import FilterConstants
from locomode_deploy.inference.input_check import CheckConstants
from locomode_deploy.inference.resample import StampRules
from locomode_deploy.inference.spec import FilterSettings, ModelSpec

_WALKING = re.compile(r"walk|ramp|stair|run|jog|slope|incline|decline|ascen|descen|level|gait", re.IGNORECASE)


@dataclass(frozen=True)
class DecisionConstants:
    """What a `Recognizer` runs on besides its graph. `locomode export` writes this table into the C."""

    filter: FilterConstants
    check: CheckConstants
    stamps: StampRules
    walking: tuple[bool, ...]  # for each mode, whether it takes steps, and so cannot be `ok` while the wearer is still
    warmup_steps: int  # decisions after a restart that are `degraded`
    hold_samples: int  # for how many grid samples a missing value is held
    patient_samples: int  # further ones, before the status is stale
    harmless_samples: int  # the longest gap, in grid steps, that is no reason for doubt ...
    bridged_samples: int  # ... and the longest that is bridged
    largest_value: float  # a value of this size or more counts as missing
    absent: float  # what the graph is given for a sensor that is gone

    @classmethod
    def of(cls, spec: ModelSpec, settings: FilterSettings) -> DecisionConstants:
        """The constants of a model under these filter settings."""
        window = spec.window
        return cls(
            filter=FilterConstants.of(settings, spec.modes, window.hop_s),
            check=CheckConstants.of(window),
            stamps=StampRules.of(window),
            walking=tuple(bool(_WALKING.search(mode)) and not mode.startswith(("stand", "sit")) for mode in spec.modes),
            warmup_steps=math.ceil(spec.warmup_s / window.hop_s),
            hold_samples=int(missing.hold_s(window) * window.rate_hz),
            patient_samples=max(0, int(missing.outage_patience_s(window) * window.rate_hz)),
            harmless_samples=int((window.harmless_gap_s + 5e-7) * window.rate_hz),
            bridged_samples=int((max(window.max_gap_s, window.jitter_s) + 5e-7) * window.rate_hz),
            largest_value=missing.LARGEST_VALUE,
            absent=missing.ABSENT,
        )
