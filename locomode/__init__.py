"""Locomotion-mode recognition for lower-limb exoskeletons. The public names are listed in `__all__`.

The functions take the settings of the commands of their names. They import their work when called, so that
`locomode --help` stays quick.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from locomode import released
from locomode_deploy import LocomodeError, __version__
from locomode_deploy.released import forward

if TYPE_CHECKING:
    import pandas as pd

    from locomode.data import Recording
    from locomode.jobs.arrays import Windows
    from locomode_deploy import Recognizer

__all__ = ["LocomodeError", "__version__", "evaluate", "load_windows", "predict", "score", "sweep", "train"]

forward(released.MOVED)


def train(*overrides: str | Mapping[str, Any], **settings: Any) -> dict[str, Any]:
    """Train one model as `locomode train` does, and return the contents of its metrics.json.

    ```python
    metrics = locomode.train("model.steps=900", model="tcn", data={"root": "walks"}, out="runs/first")
    print(metrics["accuracy"])
    ```

    Args:
        overrides: The command's `KEY=VALUE` strings, or dicts whose keys may have dots.
        settings: The same as keywords. A string chooses a group's config, as in `model="tcn"`, and a dict sets keys
            within it. `out` is required. `config_dir` names a folder of your own configs.

    Returns:
        The scores on held-out data, with shares from 0 to 1, and the config that was used.
    """
    from locomode.jobs import launch

    return launch.call("train", overrides, settings)


def evaluate(*overrides: str | Mapping[str, Any], **settings: Any) -> dict[str, Any]:
    """Score one configuration over subjects and rounds, and return the contents of its summary.json.

    ```python
    summary = locomode.evaluate(data={"root": "walks"}, split="subjects", rounds=1, out="runs/test")
    print(summary["mean"]["accuracy"], summary["sd"]["accuracy"])
    ```

    Args:
        overrides: The settings of `locomode evaluate`. Calling it again with the same ones resumes the work.
        settings: The same as keywords, as for `train`.

    Returns:
        Each measure's `mean`, `sd` and 95% interval over the subjects. `configurations` has each subject's own.
    """
    from locomode.jobs import launch

    return launch.call("evaluate", overrides, settings)


def sweep(*overrides: str | Mapping[str, Any], **settings: Any) -> dict[str, Any]:
    """Score and compare many configurations, and return the contents of their summary.json.

    ```python
    summary = locomode.sweep(sweep={"models": ["mlp", "forest"]}, data={"root": "walks"}, out="runs/models")
    print(summary["best"], summary["smallest_near_best"])
    ```

    Args:
        overrides: The settings of `locomode sweep`. Calling it again with the same ones resumes the work.
        settings: The same as keywords, as for `train`.

    Returns:
        The scores of all `configurations`, the name of the `best`, and the statistical tests between them.
    """
    from locomode.jobs import launch

    return launch.call("sweep", overrides, settings)


def load_windows(*overrides: str | Mapping[str, Any], **settings: Any) -> "Windows":
    """Read a data set, and return its labelled windows as NumPy arrays for scikit-learn and the like.

    `.X` is `[windows, samples, channels]` in SI units. `.y`, `.trials` and `.subjects` are `[windows]`, of names.

    ```python
    windows = locomode.load_windows(data={"root": "walks"}, window={"ms": 200})
    cross_val_score(model, windows.X.reshape(len(windows), -1), windows.y, groups=windows.subjects, cv=GroupKFold())
    ```

    Args:
        overrides: Settings under `data`, `sensors`, `window` and `task`. Velocities are added only on request.
            With `estimates`, and perhaps `phase_from`, `.targets` is `[windows, estimates]`.
        settings: The same as keywords, as for `train`.
    """
    from locomode.jobs import arrays, request

    return arrays.load_windows(request.Request.of("train", overrides, settings))


def predict(
    model: "str | Path | Recognizer", recording: "str | Path | Recording | pd.DataFrame", status: bool = False
) -> "pd.DataFrame":
    """Return a table of the decisions that the live loop would make on a recording, with a row for each.

    Its columns are `time` in seconds on the recording's clock, `mode`, each mode's probability as `p_<mode>`, and any
    estimates with their `rate_<phase>`.

    ```python
    decisions = locomode.predict("runs/first/model.onnx", "walks/AB01/walk_1.csv")
    print(decisions["mode"].value_counts())
    ```

    Args:
        model: A `model.onnx`, its run's folder, or a `Recognizer` with your own filter settings.
        recording: A `Recording`, or a file or a DataFrame that `read_recording` takes.
        status: Add `confidence`, `status` and `reasons`, and the stale rows, which have no mode.
    """
    from locomode.jobs.predict import decision_frame

    return decision_frame(model, recording, status)


def score(
    model: "str | Path | Sequence[str | Path]", *overrides: str | Mapping[str, Any], **settings: Any
) -> "pd.DataFrame":
    """Run a saved model's live decisions on labelled recordings, and return the rows of scores.csv: one for each trial.

    ```python
    scores = locomode.score("runs/first", data={"root": "new_walks"})
    print(scores.groupby("subject")["accuracy"].mean())
    ```

    Args:
        model: A `model.onnx` or its run's folder, or a list of them to compare.
        overrides: Settings under `data`, as for `train`. With `out`, the files of `locomode score` are written there.
        settings: The same as keywords.
    """
    from locomode.jobs import request, score

    return score.score_request(model, request.Request.of("train", overrides, settings))
