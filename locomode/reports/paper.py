"""What the report of `sweep=paper` says of You et al. 2026: its figures' numbers, and where we differ from it."""

import math

from matplotlib.figure import Figure

from locomode.reports.charts import draw_confusion
from locomode.reports.page import figure_style
from locomode.reports.summary_format import Entry

# By the titles of the studies in conf/sweep/paper.yaml, in the paper's order.
FIGURES = {
    "IMU subsets": "Fig. 3",
    "Goniometers": "Fig. 4",
    "Bilateral IK": "Fig. 5",
    "Hips on four activities": "section IV-B",
    "One-sided IK against goniometers": "Figs. 6 and 7",
    "IK with the thigh IMU": "Figs. 8 and 9",
    "Window length, IK with the thigh IMU": "Fig. 10",
    "The text's protocol": "sections III-C and V",
    "Published figures": "Figs. 5 and 8",
}
CONFUSION_STUDY = "IK with the thigh IMU"  # its groups are the three parts of Fig. S1
SPLITS = {"paper_scripts": "the scripts' split", "trials": "whole trials, a new split each round"}
# What, the paper, and locomode. docs/paper.md has the same table.
DIFFERENCES = (
    (
        "Split",
        "The text repeats a stratified, grouped 7:3 split. The scripts draw overlapping windows once, for all rounds.",
        "Both: one fixed draw of windows, which is not their very draw, and new whole trials each round",
    ),
    (
        "Standardisation",
        "The text names none. The scripts hold a routine that scales each channel to -1..1 by all windows; "
        "we do not know if it was used.",
        "Each channel, by the mean and SD of the training windows",
    ),
    (
        "Windows",
        "Cut within each run of one label",
        "Cut from the trial's start; only those of one label are trained on and scored",
    ),
    ("MLP", "One hidden layer in the text, two in the scripts", "One; model.network.depth=2 gives two"),
    ("Learning rate", "Not stated", "Adam's usual 0.001"),
    ("Layer sizes", "Not all are stated", "Those of the scripts"),
    (
        "Velocities",
        "Central differences",
        "The same, from two more samples in each window, so that none comes from the future",
    ),
    ("Number format", "float32", "bf16 where the processor has it; precision=fp32 turns that off"),
    ("Trials that lack a sensor", "Not stated", "Left out of the configurations that need it"),
    ("Latency", "On a Jetson Xavier", "On this machine's processor, with ONNX Runtime"),
    (
        "Tests",
        "Repeated-measures ANOVA and paired t-tests",
        "The same, and the ANOVA's p also after Greenhouse-Geisser",
    ),
    ("Table I", "Gives 95.1% and 99.13% where its text has 94.02% and 96.03%", "Shows both"),
)
_PANELS_IN_A_ROW = 3


def best_of_each_set(entries: list[Entry]) -> dict[str, dict[str, Entry]]:
    """For each part of Fig. S1 and each set of joints, the configuration of the most accurate model."""
    groups: dict[str, dict[str, Entry]] = {}
    for entry in entries:
        if levels := entry["studies"].get(CONFUSION_STUDY):
            own = groups.setdefault(levels["group"], {})
            own[levels["sensors"]] = max(
                own.get(levels["sensors"], entry), entry, key=lambda each: each["compared_accuracy"] or 0
            )
    return groups


@figure_style()
def mean_confusions(by_set: dict[str, Entry]) -> Figure:
    """A panel for each set of joints: the mean over subjects of each one's best confusion matrix."""
    rows = math.ceil(len(by_set) / _PANELS_IN_A_ROW)
    figure = Figure(figsize=(11, 3.2 * rows))
    for number, (joints, entry) in enumerate(by_set.items(), 1):
        axes = figure.add_subplot(rows, _PANELS_IN_A_ROW, number)
        draw_confusion(axes, entry["mean_best_confusion"], entry["modes"], f"{joints}: {entry['model']}")
    return figure
