"""A training step of `locomode evaluate` beside plain PyTorch, jitted JAX and the processor's limit, on one core.

Ours is the processor time of more epochs in the whole evaluation, so shuffling and dropout masks count. The limit is a
step's multiply-adds at the rate of a 1024 x 1024 product. Every figure is the best of three or more tries. All sides
use Adam at 0.001 without weight averaging. JAX comes from benchmarks/requirements.txt.
"""

import contextlib
import io
import math
import os
import tempfile
import time
from collections.abc import Callable, Iterator

import common
import numpy as np
import plain_training
import torch

import locomode
from locomode.jobs.settings import training_settings
from locomode.kernels import library
from locomode.support.config import build, compose
from locomode.training.processor import has_bf16, one_thread
from locomode.training.recipe import Recipe
from locomode.windows.window_set import WindowSet

BATCH = 64
MORE_EPOCHS = {"mlp": 80, "lstm": 3, "cnn_lstm": 6}  # about a second's worth
CORES = os.sched_getaffinity(0)


class Case:
    """One model on one wearer's rounds."""

    def __init__(self, name: str, root: str, subject: str, rounds: int) -> None:
        self.name = name
        self.overrides = [f"data.root={root}", f"data.subjects=[{subject}]", f"model={name}", "latency_calls=0"]
        self.overrides += ["model.lr=0.001", "model.average_last=0", "decision.learn_inputs=false"]
        config = compose("evaluate", [*self.overrides, "out=unused"])
        dataset = build(config["data"])
        recordings = [dataset.load(trial) for trial in dataset.trials(subject)]
        recipe = Recipe(training_settings(config), sorted(recordings[0].channels))
        self.windows = windows = WindowSet(recordings, recipe.window_spec(recordings))
        self.tests = [recipe.split.test(recordings, windows, subject, 0, number) for number in range(rounds)]
        inputs = recipe.learner.untrained(windows.spec, windows.modes, recipe.setup).inputs
        self.features, self.epochs = inputs.unscaled(torch.from_numpy(windows.values)), recipe.learner.epochs
        self.steps = math.ceil((windows.pure & ~self.tests[0]).sum() / BATCH)

    def data(self, number: int) -> tuple[torch.Tensor, ...]:
        """A round's scaled training windows and their modes, then those to score."""
        windows, test, labels = self.windows, self.tests[number], torch.from_numpy(self.windows.mode)
        training, scored = ~test & windows.pure, test & windows.decides & (windows.mode >= 0)
        x = (self.features - self.features[training].mean((0, 1))) / self.features[training].std((0, 1))
        return x[training], labels[training], x[scored], labels[scored]

    def layers(self) -> list[tuple[int, int, int]]:
        """Each product's inputs and outputs, and how often a step makes it for a window, forwards and backwards."""
        (samples, features), modes = self.features.shape[1:], len(self.windows.modes)
        head = [(100, 100, 3), (100, modes, 3)]
        convolutions = [(3 * features, 64, 2 * (samples - 2)), (192, 64, 3 * (samples - 4))]
        return {
            "mlp": [(samples * features, 128, 2), (128, modes, 3)],
            "lstm": [(features, 400, 2 * samples), (100, 400, 3 * (samples - 1)), *head],
            "cnn_lstm": [*convolutions, (64 * ((samples - 4) // 2), 300, 3), *head],
        }[self.name]

    def evaluate(self, *overrides: str) -> dict:
        with tempfile.TemporaryDirectory() as out, contextlib.redirect_stderr(io.StringIO()):
            return locomode.evaluate(*self.overrides, *overrides, out=out)["configurations"][0]


def quickest(work: Callable[[], object], clock: Callable[[], float] = time.process_time, tries: int = 3) -> float:
    seconds = []
    for _ in range(tries):
        started = clock()
        work()
        seconds.append(clock() - started)
    return min(seconds)


def our_step(case: Case, precision: str, path: str, slower: int = 1) -> float:
    more, rounds = max(1, 10 * MORE_EPOCHS[case.name] // slower), 1 if path == "fused" else len(case.tests)

    def evaluate(epochs: int) -> None:
        settings = f"precision={precision}", f"rounds={rounds}", f"model.epochs={epochs}", "executor.workers=1"
        assert case.evaluate(*settings)["trained_by"] == path

    steps = sum(math.ceil((case.windows.pure & ~test).sum() / BATCH) for test in case.tests[:rounds])
    return (quickest(lambda: evaluate(1 + more)) - quickest(lambda: evaluate(1))) / more / steps


def multiply_adds_a_second() -> float:
    matrix = torch.randn(1024, 1024)
    with one_thread():
        return 1024**3 / min(quickest(lambda each=each: each @ each, tries=15) for each in (matrix, matrix.numpy()))


@contextlib.contextmanager
def without_kernels() -> Iterator[None]:
    os.environ[library.SETTING] = "off"
    yield
    del os.environ[library.SETTING]


def compare_steps(case: Case) -> None:
    import jax_training  # only now, so that its threads are held to the one core

    x, y, *_ = case.data(0)
    with one_thread():
        plain = quickest(lambda: plain_training.train(case.name, x, y, 1)) / case.steps
    steps = 2000 if case.name == "mlp" else 100
    peer = jax_training.step_seconds(case.name, [each[:2] for each in case.layers()], x.numpy(), y.numpy(), steps)
    ours, limit = our_step(case, "fp32", "fused"), BATCH * sum(map(math.prod, case.layers())) / multiply_adds_a_second()
    with without_kernels():
        batched = our_step(case, "fp32", "batched", slower=50)
    bf16 = f"{1e6 * our_step(case, 'bf16', 'fused'):,.0f}" if has_bf16() else "no such instructions"
    times = " | ".join(f"{1e6 * seconds:,.0f}" for seconds in (plain, peer, ours, limit))
    print(f"| {case.name} | {times} | {ours / limit:.2f} | {1e6 * batched:,.0f} | {bf16} |", flush=True)


def compare_cores_and_accuracy(case: Case) -> None:
    rounds, accuracies = len(case.tests), []
    settings = "precision=fp32", f"rounds={rounds}", "model.rounds_together=1"

    def more_seconds(workers: int) -> float:
        def evaluate(epochs: int) -> Callable[[], object]:
            return lambda: case.evaluate(*settings, f"model.epochs={epochs}", f"executor.workers={workers}")

        longer = 1 + 16 * MORE_EPOCHS[case.name]  # long beside the workers' start, which varies by a second or two
        return quickest(evaluate(longer), time.perf_counter) - quickest(evaluate(1), time.perf_counter)

    gain = more_seconds(1) / more_seconds(2)
    with one_thread():
        for number in range(rounds):
            torch.manual_seed(number)
            x, y, scored, true = case.data(number)
            network = plain_training.train(case.name, x, y, case.epochs)
            accuracies.append(float((network(scored).argmax(1) == true).float().mean()))
    ours = case.evaluate(*settings)["mean"]["accuracy"]
    print(f"| {case.name} | {gain:.2f} | {np.mean(accuracies):.4f} ± {np.std(accuracies, ddof=1):.4f} | {ours:.4f} |")


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--models", nargs="+", default=list(MORE_EPOCHS))
    parser.add_argument("--subject", default="AB01")
    parser.add_argument("--rounds", type=int, default=4, help="for two cores, the accuracy and the batched path")
    parser.add_argument("--steps-only", action="store_true")
    flags = parser.parse_args()
    cases = [Case(name, flags.root, flags.subject, flags.rounds) for name in flags.models]
    os.sched_setaffinity(0, {min(CORES)})
    print(f"{common.machine()}; {2e-9 * multiply_adds_a_second():.0f} GFLOP/s; µs a step in float32 on one core\n")
    print("| model | plain PyTorch | JAX | ours | limit | ours / limit | ours without kernels | ours in bf16 |")
    print("|---" * 8 + "|")
    for case in cases:
        compare_steps(case)
    os.sched_setaffinity(0, CORES)
    if not flags.steps_only:
        print("\n| model | two cores / one | accuracy, plain (mean ± SD) | accuracy, ours |\n" + "|---" * 4 + "|")
        for case in cases:
            compare_cores_and_accuracy(case)


if __name__ == "__main__":
    main()
