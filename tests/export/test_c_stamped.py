"""`locomode_push_at`, the CMake target and the C++ example."""

import numpy as np
import pytest

from export.c_build import build_host, build_m4f, call, push
from firmware.c_nodes import EMULATOR
from helpers import CHECKOUT, require, run
from locomode.data import read_recording
from locomode.export.c import export_c
from locomode_deploy import Recognizer, reasons


@pytest.fixture(scope="module")
def built(trained, tmp_path_factory):
    require("gcc")
    folder, model = tmp_path_factory.mktemp("stamped"), trained("tcn") / "model.onnx"
    export_c(model, folder)
    return folder, build_host(folder, ["-O1", "-fsanitize=undefined", "-fno-sanitize-recover=all"]), Recognizer(model)


@pytest.fixture(scope="module")
def sampled(csv_root, built):
    walk = read_recording(csv_root / "SIM01" / "walk_1.csv")
    columns = walk.select(built[2].channels).T
    return lambda times: np.column_stack([np.interp(times, walk.time, own) for own in columns]).astype("f4")


def assert_agrees(output, recognizer, times, samples):
    """A call gives the last of the decisions that its sample completes. Returns their statuses."""
    recognizer.reset()
    pushed = enumerate(recognizer.push(time, row) for time, row in zip(times.tolist(), samples, strict=True))
    rows, expected = zip(*((row, own[-1]) for row, own in pushed if own), strict=True)
    assert output.rows.tolist() == list(rows)
    assert output.statuses.tolist() == [each.status for each in expected]
    assert output.reasons.tolist() == [sum(1 << reasons.ALL.index(name) for name in each.reasons) for each in expected]
    fresh, decided = output.statuses != "stale", [each for each in expected if each.mode]
    assert [output.modes[each] for each in output.decided[fresh]] == [each.mode for each in decided]
    np.testing.assert_allclose(output.probabilities[fresh], [each.probabilities for each in decided], 0, 2e-4)
    return output.statuses.tolist()


@pytest.mark.parametrize("rate_hz", [60, 200, 333, 1000])
def test_samples_at_any_rate_are_decided_as_in_python(built, sampled, rate_hz):
    (folder, program, recognizer), elapsed = built, np.arange(10 * rate_hz) / rate_hz
    times, samples = 1.8e9 + elapsed, sampled(elapsed)
    statuses = assert_agrees(push(folder, program, samples, times), recognizer, times, samples)
    assert statuses.count("ok") > len(statuses) / 2


@pytest.mark.parametrize("seed", range(6))
def test_jitter_gaps_repeats_missing_values_and_steps_of_the_clock_are_met_as_in_python(built, sampled, seed):
    (folder, program, recognizer), random = built, np.random.default_rng(seed)
    steps = random.uniform(0.0005, 0.006, 4000)
    steps[random.integers(len(steps), size=12)] = random.choice([0, -0.002, 0.03, 0.08, 0.2, 0.4], 12)
    times = np.cumsum(steps)
    samples = sampled(times)
    for start in random.integers(len(times), size=5):
        samples[start : start + random.choice([1, 10, 40, 150]), random.integers(8)] = random.choice([np.nan, np.inf])
    times[3000:] -= random.choice([0.05, 0.15, 5])
    assert len(set(assert_agrees(push(folder, program, samples, times), recognizer, times, samples))) > 1


def test_a_time_that_is_no_number_is_stale(built, sampled):
    output = push(*built[:2], sampled(np.zeros(3)), [np.nan, np.inf, 1e300])
    assert output.statuses.tolist() == ["stale"] * 3


@pytest.mark.slow
def test_the_emulated_chip_agrees_at_1_khz(built, sampled):
    require(*EMULATOR)
    (folder, _, recognizer), times = built, np.arange(4000) / 1000
    assert "ok" in assert_agrees(
        push(folder, build_m4f(folder), sampled(times), times), recognizer, times, sampled(times)
    )


@pytest.mark.slow
def test_the_cpp_example_builds_with_cmake_and_decides_as_python(built, sampled, tmp_path):
    (folder, _, recognizer), times = built, np.arange(8000) / 1000
    options = f"-DMODEL_DIR={folder}", "-DCMAKE_C_FLAGS=-ffast-math", "-DCMAKE_CXX_FLAGS=-Wall -Wextra -Werror"
    call(tmp_path, require("cmake", "g++"), "-S", CHECKOUT / "examples" / "cpp", "-B", ".", *options)
    call(tmp_path, "cmake", "--build", ".")
    samples = sampled(times)
    samples[6000:6500] = np.nan
    text = "".join(",".join(map(str, (time, *row))) + "\n" for time, row in zip(times, samples, strict=True))
    printed = [line.split() for line in run(program=[tmp_path / "control_loop"], input=text).stdout.splitlines()]
    recognizer.reset()
    expected = [[each.mode or "-", each.status] for each in recognizer.push(times, samples)]
    assert [line[1:3] for line in printed] == expected and ["-", "stale"] in expected
    assert max(float(line[3]) for line in printed) == 1


def test_a_projects_own_cmake_file_is_left_alone(trained, tmp_path):
    (tmp_path / "CMakeLists.txt").write_text("project(mine)")
    export_c(trained("tcn") / "model.onnx", tmp_path)
    assert (tmp_path / "CMakeLists.txt").read_text() == "project(mine)"
