import numpy as np
import pytest

from locomode.labelling.suggestions import Suggestions


@pytest.mark.parametrize(
    ("reasons", "after", "named"),
    [
        (["unsure"] * 20 + ["stuck"] * 10, "walk", "stuck"),
        (["unsure"] * 20 + ["no_data"] * 2 + ["stuck"] * 5, "stand", "stuck"),
        (["unsure"] * 30, "stand", "unsure"),
        (["unsure"] * 4, "walk", "unsure"),
        (["unsure"] * 4 + ["stuck"], "stand", "change"),
        (["unsure"] + ["stuck"] * 4, "stand", "stuck"),
    ],
)
def test_a_fault_is_named_though_the_model_was_unsure_for_longer(reasons, after, named):
    labels = np.array(["walk", *[""] * len(reasons), after], dtype=object)
    suggestions = Suggestions(labels, np.array(["unsure", *reasons, "unsure"], dtype=object))
    (doubt,) = suggestions.doubts(np.arange(len(labels)) / 10, np.ones(len(labels), bool))
    assert doubt == (0.1, (len(labels) - 1) / 10, named)
