"""Reviews of made-up decisions, whose right answers are known."""

import json
import tracemalloc
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from locomode.data.labels import Span
from locomode.scoring import review as reviewing
from locomode.scoring.decided import DecidedTrial
from locomode.scoring.review import Review
from locomode.scoring.suspects import suspects_in

MODES = "walk", "stair_ascent", "stair_descent"
COURSE = [(5, 0), (4, 1), (6, 0), (3, 2), (5, 0)]  # seconds and mode


def modes_at(course, time):
    ends = np.cumsum([seconds for seconds, _ in course])
    return np.array([mode for _, mode in course])[np.searchsorted(ends, time, "right").clip(max=len(ends) - 1)]


def decided(labels=COURSE, truth=COURSE, shift=0.0, lag=0.2, seed=0, **more):
    """A model that follows `truth` a little late, on a trial whose `labels` are `shift` seconds early."""
    time, random = np.arange(40 * sum(seconds for seconds, _ in truth)) / 40, np.random.default_rng(seed)
    true, modes = modes_at(labels, time + shift), modes_at(truth, time - lag)
    edges = [*np.flatnonzero(np.diff(true, prepend=-1)), len(time) - 1]
    spans = [Span(time[a], time[b], MODES[true[a]]) for a, b in pairwise(edges)]
    probabilities = np.float32(0.01 + 0.97 * np.eye(3)[modes])
    signals, nothing = random.normal(size=(len(time), 2)).astype(np.float32), np.zeros((len(time), 0), np.float32)
    described = "S", "t", 1000.0, 0.025, MODES, spans, time[-1], ("a", "b"), ()
    rows = time, true, modes, np.zeros(len(time), np.uint32), probabilities, signals, nothing, nothing
    return replace(DecidedTrial(*described, *rows), **more)


@given(st.integers(0, 999))
def test_a_stored_trial_keeps_each_decision(seed):
    random, trial = np.random.default_rng(seed), decided(seed=seed)
    count = len(trial.time)
    estimated, targets = np.where(random.random((2, count, 1)) < 0.1, np.nan, random.normal(size=(2, count, 1))).astype(
        "f4"
    )
    trial = replace(
        trial,
        time=np.cumsum(random.choice([0, 25, 25, 4_000_000], count)) / 1000,
        true=random.integers(-1, 3, count),
        decided=random.integers(-1, 3, count),
        reasons=random.integers(1 << 16, size=count, dtype=np.uint32),
        probabilities=random.dirichlet([0.3] * 3, count).astype("f4"),
        estimates=("slope",),
        estimated=estimated,
        targets=targets,
    )
    back = DecidedTrial.from_json(json.loads(json.dumps(trial.to_json())))
    for name in ("time", "true", "decided", "reasons", "estimated", "targets"):
        np.testing.assert_array_equal(getattr(back, name), getattr(trial, name))
    assert back.spans == trial.spans and abs(back.probabilities - trial.probabilities).max() < 0.004
    assert np.quantile(abs(back.signals - trial.signals), 0.99) < 0.02


@pytest.mark.parametrize("lag", [0, 0.3, 0.6])
def test_a_model_that_is_only_late_suspects_nothing(lag):
    assert suspects_in(decided(lag=lag)) == []


@pytest.mark.parametrize(("place", "label", "start", "end"), [(1, 2, 5, 9), (3, 0, 15, 18), (2, 1, 9, 15)])
def test_a_wrong_stretch_is_found_on_the_recordings_clock(place, label, start, end):
    labels = [(seconds, label if at == place else mode) for at, (seconds, mode) in enumerate(COURSE)]
    (found,) = suspects_in(decided(labels))
    assert (found.label, found.suggested, found.shift_s) == (MODES[label], MODES[COURSE[place][1]], None)
    assert (found.start, found.end) == pytest.approx((1000 + start, 1000 + end), abs=0.3)


@pytest.mark.parametrize("shift", [-3, -1, 1, 2.5])
def test_shifted_labels_are_one_suspect_with_their_shift(shift):
    (found,) = suspects_in(decided(shift=shift))
    assert found.shift_s == pytest.approx(shift, abs=0.15) and (found.start, found.label) == (1000, "")
    assert ("later" in found.suggested) == (shift > 0)


def test_the_tables_count_what_happened_and_a_seen_trial_is_not_suspected():
    wrong = decided([(seconds, min(mode, 1)) for seconds, mode in COURSE], lag=0, subject="B", seen=True)
    with Review() as review:
        review.add(decided(lag=0, reasons=np.where(np.arange(920) < 92, 1 << 8, 0).astype(np.uint32)))
        review.add(wrong)
        page = review.page()
    first, second = page["people"]
    assert (first["shares"]["accuracy"], first["shares"]["reasons"]) == (1, {"starting": 0.1})
    assert second["modes"]["stair_ascent"]["wrong_and_ok"] == pytest.approx(3 / 7)
    assert second["modes"]["stair_ascent"]["mistaken_for"] == "stair_descent" and review.suspects == []
    assert [(each["name"], each["start"]) for each in page["moments"]] == [("B/t", 15)]
    assert sum(each["missed"] for each in page["changes"]) == 1


def test_many_trials_are_thinned_to_fit_the_page_in_memory_that_stays_flat(monkeypatch):
    monkeypatch.setattr(reviewing, "MOST_TRACE_BYTES", 200_000)
    long, sizes = decided(COURSE * 10, COURSE * 10), []
    with Review() as review:
        tracemalloc.start()
        for number in range(40):
            review.add(replace(long, trial=str(number)))
            sizes.append(tracemalloc.get_traced_memory()[0])
        tracemalloc.stop()
        page = review.page()
    assert (sizes[-1] - sizes[9]) / 30 < long.probabilities.nbytes / 10
    assert page["thinned"] > 1 and 60_000 < sum(len(each["rows"]) for each in page["traces"]) <= 200_000
