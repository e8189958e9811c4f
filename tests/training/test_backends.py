from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import torch
from torch.overrides import TorchFunctionMode

from helpers import require
from locomode import LocomodeError
from locomode.data import read_recording
from locomode.jobs.settings import training_settings
from locomode.kernels import library
from locomode.models.lstm import Lstm
from locomode.models.mlp import Mlp
from locomode.support.config import compose
from locomode.training.backends import LIGHTNING, PLAIN
from locomode.training.backends.batched import take_steps
from locomode.training.learner import Round
from locomode.training.loss import weighted_loss
from locomode.training.processor import one_thread
from locomode.training.recipe import Recipe
from locomode.windows.window_set import WindowSet


def prepare(csv_root, *overrides):
    recordings = [read_recording(path) for path in sorted((csv_root / "SIM01").iterdir())]
    brief = "model.steps=30" if "model=tcn" in overrides else "model.epochs=2"
    config = compose("train", ["data=simulated", "out=unused", brief, *overrides])
    recipe = Recipe(training_settings(config), recordings[0].channels)
    windows = WindowSet(recordings, recipe.window_spec(recordings))
    # Of different sizes, so that the rounds end at different steps.
    rounds = [Round(windows.mask(windows.trials[seed:]), seed) for seed in range(3)]
    return recipe, windows, rounds


def weights(classifier):
    return torch.nn.utils.parameters_to_vector(classifier.parameters()).detach()


@pytest.mark.slow
@pytest.mark.parametrize("model", ["mlp", "lstm", "cnn_lstm"])
def test_a_fused_or_stacked_round_follows_the_same_round_trained_alone_under_lightning(csv_root, model, monkeypatch):
    require("gcc")
    settings = "precision=fp32", "model.balance=0.5", "model.average_last=0.3"
    recipe, windows, rounds = prepare(csv_root, f"model={model}", *settings)
    monkeypatch.setattr(Lstm, "stacks_on_processor", True)  # as on a GPU
    with one_thread():
        fused = recipe.learner.fit(windows, rounds, recipe.setup)
        monkeypatch.setenv(library.SETTING, "off")
        stacked = recipe.learner.fit(windows, rounds, recipe.setup)
        for *fast, one in zip(fused, stacked, rounds, strict=True):
            plan = recipe.learner.plan(windows, one, recipe.setup)
            initial = weights(alone := plan.classifier)
            LIGHTNING.train([plan], recipe.setup)
            travelled = (weights(alone) - initial).norm()
            assert [each.trained_by for each in fast] == ["fused", "batched"]
            for each in fast:
                assert (weights(each) - weights(alone)).norm() < 0.01 * travelled
                np.testing.assert_allclose(
                    each.outputs(windows.values).probabilities, alone.outputs(windows.values).probabilities, atol=0.01
                )


@pytest.mark.slow
@pytest.mark.parametrize("setting", ["model=tcn", "augment=real_world"])
def test_the_plain_loop_takes_lightnings_steps(csv_root, setting):
    recipe, windows, rounds = prepare(csv_root, setting, "precision=fp32")
    plans = [recipe.learner.plan(windows, rounds[0], recipe.setup) for _ in range(2)]
    initial = weights(plans[0].classifier)
    assert recipe.learner.backend(recipe.setup) is PLAIN
    for backend, plan in zip((PLAIN, LIGHTNING), plans, strict=True):
        backend.train([plan], recipe.setup)
    plain, under_lightning = (weights(plan.classifier) for plan in plans)
    assert (plain - under_lightning).norm() < 1e-4 * (plain - initial).norm()


@pytest.mark.parametrize("velocity", [False, True])
def test_scaling_the_first_layers_weights_is_scaling_its_input(csv_root, velocity):
    recipe, windows, rounds = prepare(csv_root, "model=tcn", f"sensors.velocity={velocity}")
    classifier = recipe.learner.plan(windows, rounds[0], recipe.setup).classifier
    inputs, stem, values = classifier.inputs, classifier.network.stem, torch.from_numpy(windows.values[None, :300])
    both = inputs.through(stem, values), stem(inputs(values).flatten(-2))
    torch.testing.assert_close(*both, atol=1e-4, rtol=0)
    gradients = [torch.autograd.grad(each.square().mean(), stem.weight)[0] for each in both]
    torch.testing.assert_close(*gradients, atol=1e-5, rtol=0)


def test_a_subclass_takes_the_general_path(csv_root):
    class Own(Mlp):
        pass

    require("gcc")
    recipe, windows, rounds = prepare(csv_root, "model.epochs=1")
    learners = (replace(recipe.learner, network=partial(kind, hidden=8, depth=1)) for kind in (Mlp, Own))
    assert [each.fit(windows, rounds[:1], recipe.setup)[0].trained_by for each in learners] == ["fused", "batched"]


def test_without_a_compiler_it_says_so_once_and_goes_on(csv_root, monkeypatch, tmp_path, caplog):
    monkeypatch.setenv(library.SETTING, str(tmp_path))
    monkeypatch.setenv("CC", "absent-compiler")
    recipe, windows, rounds = prepare(csv_root, "model.epochs=1")
    assert [recipe.learner.fit(windows, [one], recipe.setup)[0].trained_by for one in rounds] == ["batched"] * 3
    assert caplog.text.count("there is no C compiler absent-compiler") == 1


class OnOneDevice(TorchFunctionMode):
    """Fails, as a GPU would, an operation that mixes devices."""

    def __torch_function__(self, operation, types, arguments=(), keywords=None):
        given = [
            each
            for one in (*arguments, *(keywords or {}).values())
            for each in (one if isinstance(one, list) else [one])
        ]
        devices = {each.device.type for each in given if isinstance(each, torch.Tensor) and each.dim()}
        assert len(devices) < 2 or operation.__name__ in ("_has_compatible_shallow_copy_type", "__set__"), operation
        self.products += list(devices) * operation.__name__.endswith("mm")
        return operation(*arguments, **keywords or {})


@pytest.mark.parametrize("model", ["mlp", "lstm", "cnn_lstm"])
def test_every_tensor_of_a_stacked_step_is_on_the_device(csv_root, model):
    recipe, windows, rounds = prepare(csv_root, f"model={model}", "trainer.accelerator=gpu")
    assert recipe.rounds_together == 20
    plans = [recipe.learner.plan(windows, one, recipe.setup)._replace(max_steps=2) for one in rounds]
    with OnOneDevice() as seen:
        seen.products = []
        take_steps(plans, False, torch.device("meta"))  # which has no values, so none can be read back
    assert set(seen.products) == {"meta"}
    if not torch.cuda.is_available() and not torch.backends.mps.is_available():
        with pytest.raises(LocomodeError, match="finds no such device"):
            recipe.fit(windows, rounds)


@pytest.mark.parametrize("kernels", ["", "off"])
def test_a_round_is_untouched_by_its_neighbours(csv_root, monkeypatch, kernels):
    monkeypatch.setenv(library.SETTING, kernels)
    recipe, windows, rounds = prepare(csv_root, "model=cnn_lstm")
    others = [rounds[0], rounds[2]._replace(seed=8), rounds[1]._replace(seed=9)]
    with one_thread():
        first, second = (recipe.learner.fit(windows, each, recipe.setup) for each in (rounds, others))
    assert torch.equal(weights(first[0]), weights(second[0]))
    assert not torch.equal(weights(first[1]), weights(second[2]))


def test_the_loss_is_pytorchs_cross_entropy():
    logits, targets = torch.randn(50, 4), torch.randint(-1, 4, (50,))
    expected = torch.nn.functional.cross_entropy(logits, targets, ignore_index=-1, label_smoothing=0.1)
    torch.testing.assert_close(weighted_loss(logits, targets, torch.ones(4), 0.1), expected)


def test_balance_gives_every_mode_the_same_total_weight(csv_root):
    recipe, windows, rounds = prepare(csv_root)
    plan = replace(recipe.learner, balance=1).plan(windows, rounds[0], recipe.setup)
    totals = plan.optimisation.mode_weights.numpy() * np.bincount(windows.mode[windows.pure])
    np.testing.assert_allclose(totals, windows.pure.sum() / 6, rtol=1e-5)
