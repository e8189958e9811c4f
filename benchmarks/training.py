"""Times training on one core: a step beside plain PyTorch, jitted JAX and the processor's limit.

Our step is the processor time of more epochs in a whole evaluation, so shuffling and dropout masks count. The limit is
a step's multiply-adds at the rate of a 1024 x 1024 product. A step's time is the best of three or more tries, and all
sides use Adam at 0.001 without weight averaging. JAX comes from benchmarks/requirements.txt.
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
from page_tables import Tables

import locomode
from locomode.jobs.settings import training_settings
from locomode.kernels import library
from locomode.support.config import build, compose
from locomode.training.processor import has_bf16, one_thread
from locomode.training.recipe import Recipe
from locomode.windows.window_set import WindowSet

TABLES = {"docs/benchmarks.md": ["steps", "same-accuracy"]}

SECTIONS = ["steps", "accuracy"]
BATCH = 64
MORE_EPOCHS = {"mlp": 80, "lstm": 3, "cnn_lstm": 6}  # about a second's worth
CORES = os.sched_getaffinity(0)


class Case:
    """Holds one model's settings, and one wearer's windows and rounds."""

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
        """Return a round's scaled training windows and their modes, then those to score."""
        windows, test, labels = self.windows, self.tests[number], torch.from_numpy(self.windows.mode)
        training, scored = ~test & windows.pure, test & windows.decides & (windows.mode >= 0)
        x = (self.features - self.features[training].mean((0, 1))) / self.features[training].std((0, 1))
        return x[training], labels[training], x[scored], labels[scored]

    def layers(self) -> list[tuple[int, int, int]]:
        """Return each product's inputs and outputs, and how often a step makes it for a window in both directions."""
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


def our_step(case: Case, precision: str, path: str, length: float) -> float:
    more, rounds = max(1, round(length * MORE_EPOCHS[case.name])), 1 if path == "fused" else len(case.tests)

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


def compare_steps(case: Case, length: float) -> dict:
    import jax_training  # only now, so that its threads are held to the one core

    x, y, *_ = case.data(0)
    with one_thread():
        plain = quickest(lambda: plain_training.train(case.name, x, y, 1)) / case.steps
    steps = 2000 if case.name == "mlp" else 100
    peer = jax_training.step_seconds(case.name, [each[:2] for each in case.layers()], x.numpy(), y.numpy(), steps)
    ours = our_step(case, "fp32", "fused", length)
    limit = BATCH * sum(map(math.prod, case.layers())) / multiply_adds_a_second()
    with without_kernels():
        batched = our_step(case, "fp32", "batched", length / 40)
    times = {"Plain PyTorch": plain, "JAX": peer, "Ours": ours, "Limit": limit, "Ours without a compiler": batched}
    if has_bf16():
        times["Ours in bf16"] = our_step(case, "bf16", "fused", length)
    ratios = {"PyTorch / ours": plain / ours, "JAX / ours": peer / ours, "Ours / limit": ours / limit}
    return (
        {"Model": f"`{case.name}`"}
        | {name: f"{1e6 * seconds:,.0f}" for name, seconds in times.items()}
        | {name: f"{ratio:.1f}" for name, ratio in ratios.items()}
    )


def compare_accuracy(case: Case) -> dict:
    accuracies = []
    with one_thread():
        for number in range(len(case.tests)):
            torch.manual_seed(number)
            x, y, scored, true = case.data(number)
            accuracies.append(plain_training.accuracy(plain_training.train(case.name, x, y, case.epochs), scored, true))
    ours = case.evaluate("precision=fp32", f"rounds={len(case.tests)}")["mean"]["accuracy"]
    plain = f"{np.mean(accuracies):.3f} ± {np.std(accuracies, ddof=1):.3f}"
    return {"Model": f"`{case.name}`", "The plain loop's accuracy ± SD": plain, "Ours": f"{ours:.3f}"}


@contextlib.contextmanager
def on_one_core() -> Iterator[None]:
    """Hold this process to one core within the block, and so also the processes that it starts."""
    os.sched_setaffinity(0, {min(CORES)})
    yield
    os.sched_setaffinity(0, CORES)


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--sections", nargs="+", choices=SECTIONS, default=SECTIONS, help="which tables to make")
    parser.add_argument("--models", nargs="+", default=list(MORE_EPOCHS), help="for the steps and the accuracy")
    parser.add_argument("--subject", default="AB01", help="whose recordings to use")
    parser.add_argument("--length", type=float, default=8, help="of each try of our step, in units of about a second")
    parser.add_argument("--rounds", type=int, default=3, help="for the accuracy, and the steps without a compiler")
    tables = Tables(parser, TABLES)
    flags = tables.flags
    cases = [Case(name, flags.root, flags.subject, flags.rounds) for name in flags.models]
    if "steps" in flags.sections:
        with on_one_core():
            rows, gflops = [compare_steps(case, flags.length) for case in cases], 2e-9 * multiply_adds_a_second()
        tables.show("steps", rows, f"The large product ran at {gflops:.0f} GFLOP/s. {common.machine()}")
    if "accuracy" in flags.sections:
        note = f"These are {flags.rounds} rounds on {flags.subject}, trained in float32."
        tables.show("same-accuracy", [compare_accuracy(case) for case in cases], note)


if __name__ == "__main__":
    main()
