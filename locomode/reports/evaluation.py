"""report.html of `evaluate` and `sweep`, made from summary.json alone."""

from pathlib import Path

import yaml

from locomode.reports import charts, estimates, paper, placement
from locomode.reports.html import write_page
from locomode.reports.scales import Scale, error_scales
from locomode.reports.summary_format import Summary, Timeline
from locomode.reports.timeline import Spans, timelines

_MOST_TIMELINES = 12


def write_report(path: Path, summary: Summary) -> None:
    """Write the self-contained page of an evaluation or a sweep."""
    entries = {each["name"]: each for each in summary["configurations"]}
    best = entries[summary["best"]]
    strips, worst = list(map(_strip, summary.get("timelines", [])[:_MOST_TIMELINES])), summary.get("worst_trial")
    order = list(paper.FIGURES) if "paper" in summary else []
    write_page(
        path,
        "study.html",
        summary=summary,
        entries=entries,
        best=best,
        studies=sorted(summary["studies"], key=lambda each: [*order, each["title"]].index(each["title"])),
        charts=charts,
        paper=paper,
        scale=Scale.of(summary["ranked_by"]),
        scale_of=Scale.of,
        errors=error_scales(best["mean"]),
        zeroed=Scale.of("rmse_slope") if best["mean"].get("rmse_slope_zeroed") is not None else None,
        estimate_charts=estimates,
        worst=timelines([_strip(worst)], best["modes"]) if worst else None,
        placement_charts=placement,
        timeline=timelines(strips, best["modes"]) if strips else None,
        config=yaml.safe_dump(summary["config"], sort_keys=False, allow_unicode=True, default_flow_style=None),
    )


def _strip(trial: Timeline) -> tuple[str, Spans, Spans]:
    return f"{trial['subject']}, {trial['trial']}", trial["true"], trial["decided"]
