"""Several evaluations' summaries as one, whose configurations are named by what differed between them."""

import hashlib
from collections.abc import Sequence

from locomode.evaluation.comparisons import rank
from locomode.reports.summary_format import Entry, Summary

_TITLE = "Jobs"


def merge(jobs: Sequence[tuple[Sequence[str], Summary]]) -> Summary:
    """Return one summary of several jobs, each given as its own `KEY=VALUE` overrides and its summary.

    Each key that differs between the jobs becomes a factor of the statistics.
    """
    entries: list[Entry] = []
    owners: dict[str, Summary] = {}
    for number, (varied, summary) in enumerate(jobs):
        settings = dict(each.partition("=")[::2] for each in varied)
        for entry in summary["configurations"]:
            name = " / ".join([entry["name"], *varied])
            name = f"{name} / job {number}" if name in owners else name
            levels = next(iter(entry["studies"].values())) | {"group": ""}
            # A factor that an override has varied would be counted twice.
            covered = {key.partition(".")[0] for key in settings} & {"sensors"} | settings.keys() & {"model"}
            own = {
                key: f"{key}={value}"
                for key, value in settings.items()
                if key.partition(".")[0] not in covered or key == "sensors.velocity"
            }
            entries.append({**entry, "name": name, "variant": "", "studies": {_TITLE: levels | own}})
            owners[name] = summary
    summaries = [summary for _, summary in jobs]
    measures = {each["ranked_by"] for each in summaries}
    ranking = rank(entries, None, measures.pop() if len(measures) == 1 else None)
    best = owners[ranking["best"]]
    splits = {each["split"]["name"]: each["split"]["description"] for each in summaries}
    hashes = dict.fromkeys(each["data_hash"] for each in summaries)
    merged: Summary = {
        **best,
        **ranking,
        "simulated": any(each["simulated"] for each in summaries),
        "split": {"name": ", ".join(splits), "description": " ".join(splits.values())},
        "rounds": max(each["rounds"] for each in summaries),
        "failures": [failure for each in summaries for failure in each["failures"]],
        "skipped_trials": list(dict.fromkeys(name for each in summaries for name in each["skipped_trials"])),
        "suggested_trials": list(dict.fromkeys(name for each in summaries for name in each["suggested_trials"])),
        "notes": list(dict.fromkeys(note for each in summaries for note in each["notes"])),
        "data_faults": {subject: line for each in summaries for subject, line in each["data_faults"].items()},
        "data_hash": best["data_hash"] if len(hashes) == 1 else hashlib.sha256("".join(hashes).encode()).hexdigest(),
        "jobs": [" ".join(varied) for varied, _ in jobs],
    }
    merged.pop("placement", None)
    merged.pop("paper", None)
    merged.pop("review", None)
    if "selection" not in ranking:
        merged.pop("selection", None)
    return merged
