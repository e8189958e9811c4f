"""The four ways of running a network's training steps, and the one place that chooses among them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from locomode.training.backends import batched, fused, plain
from locomode.training.plan import Plan
from locomode.training.setup import Setup


class Backend(NamedTuple):
    """A way of carrying out plans. Its `train` changes each plan's network in place, and no plan affects another."""

    name: str  # which results give as `trained_by`
    train: Callable[[Sequence[Plan], Setup], None]


def _train_under_lightning(plans: Sequence[Plan], setup: Setup) -> None:
    from locomode.training.backends import lightning  # its import takes seconds, which the others do without

    lightning.train(plans, setup)


LIGHTNING = Backend("lightning", _train_under_lightning)
PLAIN = Backend("plain", plain.train)
FUSED = Backend("fused", fused.train)
BATCHED = Backend("batched", batched.train)


def choose_backend(network: object, plain_adam: bool, setup: Setup) -> Backend:
    """Return the fastest backend that can do all that a training asks for.

    Lightning can do everything. The others learn modes alone, without its settings or validation. The last two only
    run plain Adam on unchanged windows, and keep no learning curve.

    Args:
        network: The network's class.
        plain_adam: Whether the learner trains in that way.
        setup: The settings around the learner.
    """
    if setup.estimates or setup.validation_share or not setup.trainer.default:
        return LIGHTNING
    on_processor = setup.trainer.device_type() == "cpu"
    if not plain_adam or setup.augment.active or setup.record:
        return PLAIN if on_processor else LIGHTNING
    return FUSED if on_processor and fused.can_fuse(network) else BATCHED
