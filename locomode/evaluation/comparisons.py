"""What a study's configurations say against each other."""

import math

import pandas as pd

from locomode.evaluation.published import beside_published
from locomode.evaluation.results import mean_of, values_of
from locomode.evaluation.statistics import compare
from locomode.reports.scales import VALIDATION, Scale, error_scales
from locomode.reports.summary_format import Entry, FactorTest, Measures, Ranking, Selection, StudyEntry, measured
from locomode.scoring.paired import confidence_interval
from locomode_deploy.errors import LocomodeError

_WITHIN = 0.01
_ERROR_WITHIN = 0.1  # of the least error


def rank(entries: list[Entry], published: str | None, measure: str | None = None) -> Ranking:
    """The best of the entries and the tests between them, without timelines. `published` names the data set.

    Only entries of one split and task are ranked, and on the subjects that they all have. Without a `measure`, they
    go by accuracy or, if none has one, by the first estimate's error. Validation scores rank them if all have those.
    """
    scale = Scale.of(measure or usual_measure([each["mean"] for each in entries]))
    if not values_of([each["mean"] for each in entries], scale.key):
        raise LocomodeError(f"the held-out data gives no {scale.name}; set rank_by to something that it has")
    variant = min((each["variant"] for each in entries), key=bool)
    rivals = [each for each in entries if each["variant"] == variant]
    shared = [name for name in rivals[0]["subjects"] if all(name in each["subjects"] for each in rivals)]
    for each in entries:
        own = [each["subjects"][name] for name in shared if name in each["subjects"]] or each["subjects"].values()
        means = mean_of(list(own))
        each["compared_accuracy"], each["compared_score"] = means["accuracy"], means.get(scale.key)
        each.pop("validation_score", None)
        if all(own["mean"].get(VALIDATION + scale.key) is not None for own in rivals) and each in rivals:
            each["validation_score"] = measured(means, VALIDATION + scale.key)
    best = max(rivals, key=scale.merit)
    ranking: Ranking = {
        "ranked_by": scale.key,
        "best": best["name"],
        "mean": best["mean"],
        "sd": best["sd"],
        "smallest_near_best": smallest_near_best(rivals, scale)["name"],
        "compared_on": shared,
        "not_compared": sorted({name for each in rivals for name in each["subjects"]} - set(shared)),
        "configurations": entries,
        "studies": studies(entries, scale),
        "published": beside_published([each for each in entries if each["compared_accuracy"] is not None], published),
    }
    if "validation_score" in best and len(rivals) > 1 and (selection := _selection(rivals, shared, scale)):
        ranking["selection"] = selection
    return ranking


def _selection(rivals: list[Entry], subjects: list[str], scale: Scale) -> Selection | None:
    """Score each subject by the configuration that did best on the validation data of that subject's own models."""
    chosen, scores = {}, []
    for name in subjects:
        known = [each for each in rivals if each["subjects"][name].get(VALIDATION + scale.key) is not None]
        best = max(
            known, key=lambda each: scale.sign * measured(each["subjects"][name], VALIDATION + scale.key), default=None
        )
        if best and (score := best["subjects"][name].get(scale.key)) is not None:
            chosen[name] = best["name"]
            scores.append(score)
    if not scores:
        return None
    interval = confidence_interval(scores, 0, 1 if scale.sign > 0 else math.inf)
    return {"chosen": chosen, "score": sum(scores) / len(scores), "ci95": interval}


def usual_measure(rows: list[Measures]) -> str:
    """`accuracy`, unless no row has one: then the first estimate's error."""
    return next(iter(error_scales(rows[0]))).key if not values_of(rows, "accuracy") else "accuracy"


def smallest_near_best(entries: list[Entry], scale: Scale) -> Entry:
    """The one with the fewest sensors, then channels, within one point of the best accuracy or a tenth of its error."""
    best = max(map(scale.merit, entries))
    floor = best - _WITHIN if scale.sign > 0 else best * (1 + _ERROR_WITHIN)
    near = [each for each in entries if scale.merit(each) >= floor]
    return min(near, key=lambda each: (len(each["sensors"]), len(each["channels"]), -scale.merit(each)))


def studies(entries: list[Entry], scale: Scale) -> list[StudyEntry]:
    """The best configuration and the statistical tests of each study."""
    found: list[StudyEntry] = []
    for title in dict.fromkeys(title for each in entries for title in each["studies"]):
        members = [each for each in entries if title in each["studies"]]
        rivals = [each for each in members if each["variant"] == min((own["variant"] for own in members), key=bool)]
        found.append(
            {
                "title": title,
                "best": max(rivals, key=scale.merit)["name"],
                "smallest_near_best": smallest_near_best(rivals, scale)["name"],
                "tests": _tests(members, title, scale.key),
                "further_tests": _further_tests(members, title, scale.key),
            }
        )
    return found


def _tests(members: list[Entry], title: str, measure: str) -> list[FactorTest]:
    """One test for each factor that varies, on each subject's measure averaged over the other factors."""
    levels = pd.DataFrame([each["studies"][title] for each in members]).fillna("")
    scores = pd.DataFrame(
        [{name: own.get(measure) for name, own in each["subjects"].items()} for each in members], dtype=float
    )
    scores = scores.dropna(axis="columns")
    tests: list[FactorTest] = []
    for factor in levels.columns[levels.nunique() > 1]:
        # Only settings of the other factors that occur at every level, or a level would be credited with them.
        others = levels.drop(columns=factor).agg("\0".join, axis=1)
        crossed = levels[factor].groupby(others).transform("nunique") == levels[factor].nunique()
        if crossed.any():
            tests.append({"factor": factor, **compare(scores[crossed].groupby(levels[factor][crossed]).mean().T)})
    counts = pd.Series([f"{len(each['sensors'])} sensor(s)" for each in members])
    if counts.nunique() > 1 and levels["group"].nunique() == 1:
        tests.append({"factor": "sensor count", **compare(scores.groupby(counts).mean().T)})
    return tests


def _further_tests(members: list[Entry], title: str, measure: str) -> list[FactorTest]:
    """Each model's own tests, if there are several models, and for each model the placement of equally many sensors."""
    models = dict.fromkeys(each["model"] for each in members)
    tests: list[FactorTest] = []
    for model in models:
        own = [each for each in members if each["model"] == model]
        tests += [{**test, "model": model} for test in _tests(own, title, measure) if len(models) > 1]
        sizes = sorted({len(each["sensors"]) for each in own})
        for size in sizes if len(sizes) > 1 and len({each["studies"][title]["group"] for each in own}) == 1 else ():
            alike = _tests([each for each in own if len(each["sensors"]) == size], title, measure)
            factor = f"placement of {size} sensor(s)"
            tests += [{**test, "factor": factor, "model": model} for test in alike if test["factor"] == "sensors"]
    return tests
