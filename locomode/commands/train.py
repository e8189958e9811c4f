from pathlib import Path
from typing import Any

from locomode.commands import _hydra

SUMMARY = "train one model and export it to ONNX"
_USAGE = """usage: locomode train KEY=VALUE ...

Writes model.onnx, metrics.json and, for a network, checkpoint.safetensors and a learning curve.

  validation_share=0.2                hold out training trials, and log val_loss and val_accuracy
  init=RUN_DIR                        adapt an earlier run's model to a new wearer, or to other modes or sensors
  self_label=true                     adapt without labels, on the model's own
  features.on_node=true               with a feature model, also write model_on_node.onnx
  overwrite=true                      replace a run that is already in `out`"""


def _show(metrics: dict[str, Any], out: Path) -> None:
    origin = "simulated data, " if metrics["simulated"] else ""
    if "before_adapting" in metrics:
        print(f"before adapting: {_hydra.describe(metrics['before_adapting'])}")
    print(f"{origin}split={metrics['split']}: {_hydra.describe(metrics) or 'nothing was held out to score on'}")
    library, difference = metrics["onnx_checked_against"], metrics["onnx_difference"]
    print(f"wrote {out / 'model.onnx'}, which agrees with {library} to {difference:.0e}")


def main(arguments: list[str]) -> None:
    _hydra.run("train", _USAGE, arguments, _show)
