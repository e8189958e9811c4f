"""What a model's training data looked like, as its file stores it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from locomode_deploy.errors import LocomodeError
from locomode_deploy.inference.stages import Staged

PROFILE_FORMAT = 1
CLIPPED = 8.0  # SDs; the network is given no feature further out than this
MOST_WEARERS = 3  # sets of scorers that adapting may add
_DIGITS = 5


@dataclass(frozen=True, eq=False)
class Scorers:
    """Three scorers of a span's standardised features, fitted to one body of data.

    A Gaussian mixture says how unlike that data a span is. A small network, taught to tell the data from miswired
    copies of it, says whether a sensor is to blame, and which. The third says by how much the movement is more vigorous
    than any in the data, which is the direction in which the mixture is most lenient.
    """

    means: NDArray[np.float32]  # [parts, features]
    sharpness: NDArray[np.float32]  # [parts, features]: one over each part's residual SD
    axes: NDArray[np.float32]  # [parts, rank, features]: directions in which a part is wider than that
    offsets: NDArray[np.float32]  # [parts]: log determinants
    hidden: NDArray[np.float32]  # [units, features + 1], with the bias last
    output: NDArray[np.float32]  # [1 + sensors, units + 1]: any fault, then each sensor's
    vigour: NDArray[np.float32]  # [2, features]: a high value of each spread, and the weight of going over it
    usual: NDArray[np.float32]  # [3]: each scorer's median on held-out data ...
    limit: NDArray[np.float32]  # [3]: ... and the score above which doubt gathers

    def fit(self, sensors: int, features: int) -> bool:
        """Whether the arrays fit each other, and a model with this many sensors and features."""
        parts, units = self.offsets.size, len(self.hidden)
        shapes = {
            "means": (parts, features),
            "sharpness": (parts, features),
            "axes": (parts, *self.axes.shape[1:2], features),
            "offsets": (parts,),
            "hidden": (units, features + 1),
            "output": (1 + sensors, units + 1),
            "vigour": (2, features),
            "usual": (3,),
            "limit": (3,),
        }
        return _has_shapes(self, shapes) and bool((self.limit > self.usual).all())

    def scores(self, standard: NDArray[np.float32]) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """Each span's three scores [spans, 3], and the logit that each sensor is at fault [spans, sensors]."""
        residuals = (standard - self.means[:, None]) * self.sharpness[:, None]
        along = residuals @ self.axes.transpose(0, 2, 1)
        distances = (residuals * residuals).sum(2) - (along * along).sum(2) + self.offsets[:, None]
        hidden = np.maximum(standard.clip(-CLIPPED, CLIPPED) @ self.hidden[:, :-1].T + self.hidden[:, -1], 0)
        logits = hidden @ self.output[:, :-1].T + self.output[:, -1]
        excess = np.maximum(standard - self.vigour[0], 0) @ self.vigour[1]
        return np.stack([distances.min(0), logits[:, 0], excess], 1), logits[:, 1:]

    def judge(self, standard: NDArray[np.float32]) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """Return each span's strangeness, which is the worst of its scores, and the logits of `scores`."""
        scores, blame = self.scores(standard)
        return ((scores - self.usual) / (self.limit - self.usual)).max(1), blame


@dataclass(frozen=True, eq=False)
class InputProfile:
    """Limits for each channel, and the scorers of each body of data that a model has learnt from.

    The first scorers are the first training's. Adapting adds a set for a wearer who is unlike that data, and a span is
    as strange as the set that knows it best finds it.
    """

    level_limits: NDArray[np.float32]  # [2, channels]: the least and greatest plausible mean of half a second
    spread_limits: NDArray[np.float32]  # [channels]: the greatest plausible SD
    waived: NDArray[np.float32]  # [3, channels]: 1 where the training data itself fails a physical check
    typical: NDArray[np.float32]  # [2, channels]: the SD in motion, of the values and of their steps
    pairs: NDArray[np.float32]  # [2, pairs]: the channels whose relation is a feature
    centre: NDArray[np.float32]  # [features]; features are standardised by these two
    scale: NDArray[np.float32]
    scorers: tuple[Scorers, ...]

    def to_json(self) -> dict[str, Any]:
        """Plain lists, rounded to five digits."""
        first, *wearers = map(_listed, self.scorers)
        return {"format": PROFILE_FORMAT, **_listed(self), **first, **({"wearers": wearers} if wearers else {})}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> InputProfile:
        """Raises `ValueError`, `KeyError` or `TypeError` if the data is damaged."""
        if stored["format"] > PROFILE_FORMAT:
            raise LocomodeError(f"its input profile has format {stored['format']}; upgrade locomode")
        if len(wearers := stored.get("wearers", ())) > MOST_WEARERS:
            raise ValueError(f"its input profile has more than {MOST_WEARERS} wearers")
        scorers = tuple(Scorers(**_arrays(Scorers, each)) for each in (stored, *wearers))
        return cls(**_arrays(cls, stored), scorers=scorers)

    def require_fit(self, channels: int, sensors: int, features: int) -> None:
        """Refuse a profile whose arrays do not fit each other or the model."""
        shapes = {
            "level_limits": (2, channels),
            "spread_limits": (channels,),
            "waived": (3, channels),
            "typical": (2, channels),
            "centre": (features,),
            "scale": (features,),
        }
        fits = _has_shapes(self, shapes) and all(each.fit(sensors, features) for each in self.scorers)
        paired = self.pairs.shape[:-1] == (2,) and np.isin(self.pairs, np.arange(channels)).all()
        if not (fits and paired and (self.typical > 0).all()):
            raise LocomodeError("its input profile does not fit its channels; train it again")

    def judge(self, features: NDArray[np.float32]) -> Staged[tuple[NDArray[np.float32], NDArray[np.float32]]]:
        """Return each span's strangeness, and the logit that each sensor is at fault [spans, sensors].

        A strangeness of 0 is usual, and doubt gathers above 1.
        """
        standard = (features - self.centre) * self.scale
        yield
        strangeness, blame = self.scorers[0].judge(standard)
        for each in self.scorers[1:]:
            yield
            own, its_blame = each.judge(standard)
            strangeness, blame = np.minimum(own, strangeness), np.where((own < strangeness)[:, None], its_blame, blame)
        return strangeness, blame


def _names(kind: Any) -> list[str]:
    return [each.name for each in fields(kind) if each.name != "scorers"]


def _listed(owner: object) -> dict[str, list[Any]]:
    return {name: _rounded(getattr(owner, name)) for name in _names(owner)}


def _arrays(kind: type, stored: Mapping[str, Any]) -> dict[str, NDArray[np.float32]]:
    arrays = {name: np.array(stored[name], np.float32) for name in _names(kind)}
    if not all(np.isfinite(array).all() for array in arrays.values()):
        raise ValueError("its input profile holds something other than numbers")
    return arrays


def _has_shapes(owner: object, shapes: Mapping[str, tuple[int, ...]]) -> bool:
    return all(getattr(owner, name).shape == shape for name, shape in shapes.items())


def _rounded(array: NDArray[np.float32]) -> list[Any]:
    exponents = np.floor(np.log10(abs(array), where=array != 0, out=np.zeros(array.shape)))
    factors = 10 ** (_DIGITS - 1 - exponents)
    return (np.round(array * factors) / factors).tolist()
