"""Refuses a setting that the user gave and that nothing would read."""

from collections.abc import Sequence

from locomode.jobs.request import Request
from locomode.support.config import Config, compose
from locomode.training.network_learner import NetworkLearner
from locomode.training.recipe import Recipe, TrainingSettings
from locomode_deploy.errors import LocomodeError
from locomode_deploy.inference.spec import ANY

_TUNING = ("validation_share", "switch_cost_s", "delay_cost")


def require_effects(request: Request, config: Config, trainings: Sequence[TrainingSettings]) -> None:
    """Refuse a setting that none of these trainings has a use for. One at its default value does no harm."""
    causes: dict[str, str] = {}
    if not any(isinstance(each.learner, NetworkLearner) for each in trainings):
        causes |= dict.fromkeys(("trainer", "validation_share", "estimate_weight"), "no model is a network")
        causes |= {"precision": "no model is a network"} if config["precision"] == "bf16" else {}
    if all(isinstance(each.learner, NetworkLearner) for each in trainings):
        causes["features"] = "no model is a feature classifier, such as forest"
    if not any(each.decision.filter for each in trainings):
        causes |= {f"decision.{key}": "decision.filter is false" for key in _TUNING}
    if not config["estimates"]:
        causes["estimate_weight"] = "there are no estimates"
    if config["window"].get("samples") is not None:
        causes["window.ms"] = "window.samples gives the length"
    suspects = [
        (key, cause)
        for name, cause in causes.items()
        for key in request.given_keys()
        if f"{key}.".startswith(f"{name}.")
    ]
    usual = compose("train", ["data=simulated", "out=unused"]) if suspects else {}
    for key, cause in suspects:
        if value_at(config, key) != value_at(usual, key):
            raise no_effect(key, cause)


def require_mounting_effect(config: Config, recipes: Sequence[Recipe]) -> None:
    """Refuse `mounting=any` where none of these recipes has an IMU to turn."""
    if config.get("mounting") == ANY and not any(each.setup.mounting == ANY for each in recipes):
        raise no_effect("mounting=any", "the sensors include no IMU")


def no_effect(key: str, cause: str, cure: str = "leave it out") -> LocomodeError:
    """Return the error for a setting that would be ignored."""
    return LocomodeError(f"{key} would have no effect, as {cause}; {cure}")


def value_at(config: Config, key: str, absent: object = None) -> object:
    """Return the value of a dotted key in a config, or `absent` if there is none."""
    node: object = config
    for part in key.split("."):
        if not isinstance(node, dict) or part not in node:
            return absent
        node = node[part]
    return node
