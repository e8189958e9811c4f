"""Runs `train`, `evaluate` and `sweep` from the user's settings, for the command line and for Python."""

import os
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from locomode.jobs.multirun import Multirun
from locomode.jobs.objective import objective, with_validation
from locomode.jobs.request import Override, Request
from locomode.support.config import plain_errors, prepare
from locomode.support.config_folder import CONFIG_FOLDER
from locomode.support.user_code import showing_users_tracebacks
from locomode_deploy.errors import LocomodeError

Result = dict[str, Any]  # the contents of metrics.json or summary.json


class _Mistake(BaseException):
    """Carries a user's mistake past Hydra, which would print its own lines about any `Exception`."""


def call(command: str, overrides: Sequence[Override], keywords: Mapping[str, Any] | None = None) -> Result:
    """Run a command in this process, and return its JSON output's contents."""
    return _run(_with_defaults(Request.of(command, overrides, keywords or {})))


def run_under_hydra(command: str, arguments: Sequence[str], show: Callable[[Result, Path], None]) -> None:
    """Hand the arguments to Hydra itself, so that `--multirun`, `--cfg` and `--config-dir` work."""
    words = [each for each in arguments if "=" in each and not each.startswith("-")]
    words = list(_with_defaults(Request(command, tuple(words))).overrides)
    # A sweep's `model.` setting need not be one of the usual model's, so Hydra is told to let it pass.
    lenient = {f"++{word.partition('=')[0]}" for word in words if command == "sweep" and word.startswith("model.")}
    jobs = Multirun(command)

    def job(composed: DictConfig) -> float | None:
        about = HydraConfig.get()
        own = [each.removeprefix("++") if each.partition("=")[0] in lenient else each for each in about.overrides.task]
        if about.mode != RunMode.MULTIRUN:
            out = composed.out
        else:
            out = jobs.begin(Path(about.sweep.dir), Path(about.runtime.output_dir))
            print(f"job {about.job.num}: {' '.join(own)}", flush=True)
        request = Request.of(command, own, {"out": out})
        optimising = about.mode == RunMode.MULTIRUN and "optuna" in str(about.sweeper.get("_target_"))
        result = _run(with_validation(request, say=not about.job.num) if optimising else request)
        show(result, Path(out))
        if about.mode == RunMode.MULTIRUN:
            jobs.add(own, result)
        direction = OmegaConf.to_container(about.sweeper)["direction"] if optimising else None  # type: ignore[index,call-overload]
        return objective(result, direction) if optimising else None

    @hydra.main(str(CONFIG_FOLDER), command, version_base="1.3")
    def guarded(composed: DictConfig) -> float | None:
        try:
            with plain_errors():
                return job(composed)
        except (LocomodeError, OSError) as error:
            raise _Mistake from error

    prepared = prepare(words, multirun=bool({"-m", "--multirun"} & set(arguments)))
    prepared = [f"++{each}" if f"++{each.partition('=')[0]}" in lenient else each for each in prepared]
    others = [each for each in arguments if "=" not in each or each.startswith("-")]
    os.environ["HYDRA_FULL_ERROR"] = "1"  # Hydra then raises instead of printing and exiting
    sys.argv = [f"locomode {command}", *prepared, *others]  # its parser wants the overrides in one block
    try:
        with plain_errors():
            guarded()
    except _Mistake as mistake:
        raise mistake.__cause__ or mistake from None
    if line := jobs.compare():
        print(line)


def _with_defaults(request: Request) -> Request:
    if not request.gives("init"):
        return request
    from locomode.jobs.adapting import with_init_defaults  # imports PyTorch

    return with_init_defaults(request)


def _run(request: Request) -> Result:
    with showing_users_tracebacks():
        if request.command == "train":
            from locomode.jobs.train import train

            return train(request)
        from locomode.jobs.evaluate import evaluate

        return dict(evaluate(request))
