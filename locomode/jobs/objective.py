"""What Hydra's Optuna sweeper is given to optimise: a job's score on validation data, and never on its test data."""

import logging
from typing import Any

from locomode.jobs.request import Request
from locomode.reports.scales import VALIDATION, Scale, error_scales
from locomode_deploy.errors import LocomodeError

_USUAL_VALIDATION = {"subjects": 1, "datasets": 1, "trials": 0.3, "pooled_trials": 0.3}


def with_validation(request: Request, say: bool) -> Request:
    """Return the request with validation data set aside, unless it has some. `say` logs that."""
    split = request.config()["split"]
    if split.get("validation"):
        return request
    usual = _USUAL_VALIDATION.get(request.value("split") or "trials")
    if "validation" not in split or not usual:
        raise LocomodeError("Optuna needs validation data; use split=subjects or split=trials, with split.validation")
    if say:
        logging.getLogger("locomode").info(f"Optuna chooses on validation data, so split.validation={usual} is added")
    return request.plus(f"split.validation={usual}")


def objective(result: dict[str, Any], direction: object) -> float:
    """Return the validation accuracy or error of a job's result, turned so that `direction` makes it better."""
    if result.get("dry_run") or isinstance(direction, list):
        raise LocomodeError("Optuna needs one score of each job; leave out dry_run, and give one direction")
    measures = result.get("mean", result)
    has_modes = measures.get("accuracy") is not None
    scale = Scale.of(result.get("ranked_by") or ("accuracy" if has_modes else error_scales(measures)[0].key))
    if (score := measures.get(VALIDATION + scale.key)) is None:
        raise LocomodeError(f"the validation data gives no {scale.name}; choose other people with split.validation")
    if str(direction).endswith("maximize"):
        return float(scale.sign * score)
    return float(1 - score if scale.sign > 0 else score)
