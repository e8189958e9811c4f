"""Lightning's habits: validation, callbacks, loggers, and a Trainer of the user's own."""

import lightning
import pandas as pd
import pytest
import torch
import yaml
from lightning.pytorch.callbacks import EarlyStopping, ModelCheckpoint
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import locomode
from locomode import LocomodeError
from locomode.lightning import ModeDataModule, ModeModule
from locomode.training.checkpoint import Checkpoint

LIGHTNING = "lightning.pytorch"
BRIEF = {"mlp": {"epochs": 3}, "tcn": {"steps": 60, "network": {"layers": 2, "width": 16}}}


@pytest.fixture
def train(csv_root, tmp_path):
    def train(model, *overrides, out="run", **settings):
        data = {"root": csv_root, "subjects": ["SIM01", "SIM02"]}
        own = {"model": {"name": model, **BRIEF[model]}, "decision": {"learn_inputs": False}}
        return locomode.train(own, *overrides, data=data, out=tmp_path / out, **settings)

    return train


def weights(run):
    return torch.cat([each.flatten() for each in Checkpoint.read(run).weights.values()])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "longer", "same"),
    [("mlp", {"max_epochs": 6}, {"model.epochs": 6}), ("tcn", {"max_epochs": 2}, {"model.steps": 120})],
)
def test_the_trainers_length_takes_effect(model, longer, same, train, tmp_path):
    assert train(model, trainer=longer, out="a")["accuracy"] == train(model, same, out="b")["accuracy"]
    assert torch.equal(weights(tmp_path / "a"), weights(tmp_path / "b"))


@pytest.mark.slow
@pytest.mark.parametrize("model", BRIEF)
def test_validation_reaches_the_curve_the_checkpoints_and_both_loggers(model, train, tmp_path):
    loggers = [
        {"_target_": f"{LIGHTNING}.loggers.{kind}Logger", "save_dir": tmp_path / kind}
        for kind in ("CSV", "TensorBoard")
    ]
    best = {"_target_": f"{LIGHTNING}.callbacks.ModelCheckpoint", "monitor": "val_accuracy", "mode": "max"}
    metrics = train(model, validation_share=0.2, trainer={"logger": loggers, "callbacks": [best]})

    sides = [set(metrics[f"{side}_trials"]) for side in ("training", "validation", "test")]
    assert all(sides) and sum(map(len, sides)) == len(set.union(*sides)) == 8
    curve = pd.read_csv(tmp_path / "run/learning_curve.csv")
    assert len(curve) == {"mlp": 3, "tcn": 26}[model] and curve.val_loss.iloc[-1] == pytest.approx(
        metrics["val_loss"], 1e-4
    )
    assert "validation accuracy" in (tmp_path / "run/learning_curve.svg").read_text()
    (log,) = (tmp_path / "CSV").rglob("metrics.csv")
    logged = pd.read_csv(log)
    assert list(logged.val_accuracy.dropna()) == pytest.approx(list(curve.val_accuracy), abs=1e-5)
    assert list(logged.test_accuracy.dropna()) == pytest.approx([metrics["accuracy"]])
    assert yaml.safe_load(log.with_name("hparams.yaml").read_text())["model.name"] == model
    events = EventAccumulator(str(next((tmp_path / "TensorBoard").rglob("version_0")))).Reload()
    assert {"val_loss", "val_accuracy", "test_accuracy"} <= set(events.Tags()["scalars"])
    assert len(list(tmp_path.rglob("*.ckpt"))) == 1


def test_the_callers_own_early_stopping_stops_it(train, tmp_path):
    stopping = EarlyStopping("val_loss", min_delta=100, patience=2)
    train("mlp", {"model.epochs": 30}, validation_share=0.2, trainer={"callbacks": [stopping]})
    assert stopping.stopped_epoch == 2 and len(pd.read_csv(tmp_path / "run/learning_curve.csv")) == 3


@pytest.mark.parametrize(("monitor", "message"), [("val_loss", "add validation_share"), ("val_acc", "is not logged")])
def test_watching_what_is_not_logged_is_refused(monitor, message, train):
    with pytest.raises(LocomodeError, match=message):
        train("mlp", f"+trainer.callbacks=[{{_target_:{LIGHTNING}.callbacks.EarlyStopping,monitor:{monitor}}}]")


def test_every_network_run_has_a_learning_curve(trained):
    curve = pd.read_csv(trained("mlp") / "learning_curve.csv")
    assert list(curve.epoch) == list(range(1, 9)) and curve.train_loss.iloc[-1] < curve.train_loss.iloc[0] / 2


@pytest.mark.slow
@pytest.mark.parametrize("model", BRIEF)
def test_a_plain_trainer_fits_tests_restores_and_exports(model, csv_root, tmp_path):
    own = {"name": model, **BRIEF[model]}
    data = ModeDataModule(data={"root": csv_root, "subjects": ["SIM01"]}, model=own, validation_share=0.3)
    module, best = ModeModule(data), ModelCheckpoint(tmp_path, monitor="val_loss")
    trainer = lightning.Trainer(max_epochs=4, callbacks=[best], logger=False, enable_progress_bar=False)
    untrained = trainer.test(module, data, verbose=False)[0]["test_accuracy"]
    trainer.fit(module, data)
    restored = ModeModule.load_from_checkpoint(best.best_model_path, weights_only=True)
    assert trainer.validate(restored, data, verbose=False)[0]["val_loss"] == pytest.approx(float(best.best_model_score))
    assert trainer.test(restored, data, verbose=False)[0]["test_accuracy"] > untrained + 0.2

    restored.export(tmp_path / "model.onnx", data)
    walk = pd.read_csv(csv_root / "SIM01" / "walk_1.csv")
    both = pd.merge_asof(locomode.predict(tmp_path / "model.onnx", walk), walk, "time")
    assert (both.mode_x == both.mode_y)[both.mode_y.isin(data.modes)].mean() > 0.6


def test_a_plain_trainer_needs_no_validation(csv_root):
    data = ModeDataModule(data={"root": csv_root, "subjects": ["SIM01"]})
    trainer = lightning.Trainer(max_steps=3, logger=False, enable_checkpointing=False, enable_progress_bar=False)
    trainer.fit(ModeModule(data), data)
    assert trainer.global_step == 3


@pytest.mark.slow
def test_init_records_what_it_used_and_keeps_the_filter(trained, csv_root, tmp_path):
    earlier = trained(
        "mlp", "window.ms=100", "decision.hold_s=0.2", "model.network.hidden=16", "sensors.velocity=false"
    )
    settings = {"init": earlier, "data": {"root": csv_root, "subjects": ["SIM02"]}, "model": {"epochs": 1}}
    metrics = locomode.train("window.ms=100", **settings, out=tmp_path / "a")
    config = metrics["config"]
    assert metrics["filter"]["hold_s"] == config["decision"]["hold_s"] == 0.2
    assert (config["window"]["ms"], config["model"]["network"]["hidden"], config["sensors"]["velocity"]) == (
        100,
        16,
        False,
    )
    assert locomode.train("decision.hold_s=0.3", **settings, out=tmp_path / "b")["filter"]["hold_s"] == 0.3
    for ignored in ("window.ms=50", "model.network.hidden=128", "sensors.velocity=true", "decision.filter=true"):
        with pytest.raises(LocomodeError, match=f"{ignored.partition('=')[0]} would have no effect, as init keeps"):
            locomode.train(ignored, **settings, out=tmp_path / "c")
    with pytest.raises(LocomodeError, match=r"set model\.adapt_steps"):
        locomode.train("model.steps=5", init=trained("tcn"), data=settings["data"], out=tmp_path / "c")
