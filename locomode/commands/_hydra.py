"""Help, argument checks and printed summaries of `train`, `evaluate` and `sweep`, which take Hydra overrides."""

import argparse
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from locomode_deploy.errors import LocomodeError

_COMMON = """
  data=csv|camargo|hugadb|simulated   data.root=DIR   data.subjects=[AB01,AB02]
  data.root=[DIR,DIR]                 data.exclude=[AB01/cw_bt_1,AB09]
  sensors.use=[hip_l,hip_r,exo]       sensors.velocity=true|false   mounting=fixed|any
  model={models}
  split={splits}
  experiment={experiments}       task={tasks}
  estimates=[phase_l,phase_r,slope]   phase_from=hip|shank
  window.ms=50  window.overlap=0.5    seed=0          out=DIR

Hydra's flags work too: --cfg job lists every key, --multirun tries comma-separated values in turn,
and --config-dir DIR adds configs of your own."""
# Not --experimental-rerun, which would unpickle a file.
_HYDRA_FLAGS = (
    "--multirun",
    "-m",
    "--cfg",
    "-c",
    "--resolve",
    "--package",
    "-p",
    "--config-dir",
    "-cd",
    "--info",
    "-i",
)


def run(command: str, usage: str, arguments: list[str], show: Callable[[dict[str, Any], Path], None]) -> None:
    """Print a command's help, or run it under Hydra and pass each job's result and folder to `show`."""
    if not arguments or {"-h", "--help"} & set(arguments):
        from locomode.support.config_folder import choices

        groups = {f"{group}s": "|".join(choices(group)) for group in ("model", "split", "experiment", "task")}
        print(usage + _COMMON.format(**groups))
        if not arguments:
            raise LocomodeError(f"{command} needs at least data.root=DIR and out=DIR")
        return
    for argument in arguments:
        if argument.startswith("-") and argument.partition("=")[0] not in _HYDRA_FLAGS:
            raise LocomodeError(f"{command} takes KEY=VALUE overrides, not {argument}; see locomode {command} --help")
    from locomode.jobs.launch import run_under_hydra

    with _without_completion_help():
        run_under_hydra(command, arguments, show)


@contextmanager
def _without_completion_help() -> Iterator[None]:
    """Let Hydra 1.3 build its argument parser on Python 3.14.

    Hydra describes `--shell-completion` with an object that is not a string, which argparse refuses from 3.14 on
    (https://github.com/facebookresearch/hydra/issues/3121). That text is never shown here, so it is left out.
    Hydra offers no public way to pass it a parser.
    """
    add_argument = argparse.ArgumentParser.add_argument

    def add_without_help(parser: argparse.ArgumentParser, *flags: str, **settings: Any) -> argparse.Action:
        if "--shell-completion" in flags:
            settings["help"] = None
        return add_argument(parser, *flags, **settings)

    argparse.ArgumentParser.add_argument = add_without_help  # type: ignore[method-assign,assignment]
    try:
        yield
    finally:
        argparse.ArgumentParser.add_argument = add_argument  # type: ignore[method-assign]


def describe(measures: dict[str, Any]) -> str:
    """Return the main measures that have a value as one line, such as `accuracy 0.950, balanced 0.941`."""
    from locomode.reports.scales import error_scales

    formats = {
        "accuracy": "accuracy {:.3f}",
        "balanced_accuracy": "balanced {:.3f}",
        "validation_accuracy": "{:.3f} on validation data",
        "false_switches_per_min": "{:.1f} false switches a minute",
        "median_delay_ms": "median delay {:.0f} ms",
        "missed_changes": "{:.1%} of changes missed",
        "ok_share": "{:.1%} ok",
        "wrong_and_ok": "{:.1%} wrong and ok",
    }
    parts = [text.format(measures[key]) for key, text in formats.items() if measures.get(key) is not None]
    if stale := measures.get("stale_share"):
        parts.append(f"{stale:.1%} stale" if stale >= 0.0005 else "under 0.1% stale")
    parts += [f"{each.name} {each.text(measures[each.key])}" for each in error_scales(measures)]
    if "missed_changes" in measures and measures["missed_changes"] is None and not measures.get("unfollowed_changes"):
        parts.append("delay not measured, as no change of mode was held out")
        if (delay := measures.get("simulated_delay_ms")) is not None:
            parts[-1] += f" ({delay:.0f} ms on simulated ones, {measures['simulated_missed_changes']:.0%} missed)"
    return ", ".join(parts)


def run_study(command: str, usage: str, arguments: list[str]) -> int:
    """Run `evaluate` or `sweep`, print its summary and return the exit status.

    The status is 1 if a training crashed. A subject whose data cannot be used is only reported.
    """
    crashed: list[dict[str, Any]] = []

    def show(summary: dict[str, Any], out: Path) -> None:
        if summary.get("dry_run"):
            from locomode.jobs.duration import estimate_in_words

            print(estimate_in_words(summary))  # type: ignore[arg-type]
            return
        from locomode.reports.scales import Scale

        scale = Scale.of(summary["ranked_by"])
        ranked = sorted(scale.best_first(summary["configurations"]), key=lambda each: bool(each["variant"]))

        def shown(score: float | None) -> str:
            return "nothing" if score is None else f"{score:.3f}" if scale.sign > 0 else scale.text(score)

        for each in summary["placement"]["chosen"] if "placement" in summary else ():
            again = shown(each["reserved"])
            scores = (
                f"{summary['placement']['measure']} {shown(each['search'])} in the search, {again} on reserved data"
            )
            print(f"best {each['count']}, {'+'.join(each['sensors'])}: {scores}")
        for each in () if "placement" in summary else ranked[:10]:
            shared = f"; {shown(each['compared_score'])} on those that all share" if summary["not_compared"] else ""
            print(f"{each['name']}: {describe(each['mean'])} (mean of {len(each['subjects'])} subjects{shared})")
        if "selection" in summary:
            from locomode.jobs.evaluate import choice_in_words

            print(choice_in_words(summary), end="")  # type: ignore[arg-type]
        origin = "simulated data, " if summary["simulated"] else ""
        print(f"trained by: {', '.join(dict.fromkeys(each['trained_by'] for each in ranked))}")
        print(f"{origin}split={summary['split']['name']}; wrote results.csv, summary.json and report.html in {out}")
        if "review" in summary:
            print(f"{summary['review']} there shows where the model errs, and suspects.csv which labels may be wrong")
        crashed.extend(failure for failure in summary["failures"] if failure["crash"])

    run(command, usage, arguments, show)
    return 1 if crashed else 0
