"""A trial's labels, in seconds from its start. They are stored apart from the samples."""

from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, BaseModel, Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from locomode.data.names import normalise_label
from locomode.data.recording import TRANSITION

MAX_ITEMS = 10_000
MAX_LETTERS = 100


def clean_label(text: str) -> str:
    """The label as `train` will read it; empty for none."""
    label = normalise_label(text)
    ends = label.split(TRANSITION)
    if len(label) > MAX_LETTERS or not label.isprintable() or len(ends) > 2 or (label and not all(ends)):
        raise ValueError(f"a label is a mode or 'from->to', in at most {MAX_LETTERS} printable characters")
    return label


Label = Annotated[str, AfterValidator(clean_label)]
Seconds = Annotated[float, Field(ge=-1e6, le=1e6)]


class _Stored(BaseModel):
    """The base of what labels.json holds. A key that earlier releases lack is written only where it says something."""

    _later_keys: ClassVar[tuple[str, ...]]

    @model_serializer(mode="wrap")
    def _as_released(self, plain: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: value for key, value in plain(self).items() if key not in self._later_keys or value}


class EditedSpan(_Stored):
    _later_keys = "suggested", "proposed", "model"

    start: Seconds
    end: Seconds
    label: Label
    suggested: bool = False  # by a model, and not yet accepted
    proposed: Label = ""  # the model's label, which stays when a person accepts or changes it
    model: str = Field(default="", max_length=MAX_LETTERS)  # the start of that model's SHA-256


class DoubtfulSpan(BaseModel):
    start: Seconds
    end: Seconds
    reason: str = Field(max_length=MAX_LETTERS)


class EditedMarker(BaseModel):
    time: Seconds
    name: str = Field(default="sync", max_length=MAX_LETTERS)


class Labels(_Stored):
    """The contents of labels.json: spans, markers, videos' starts, and why a model suggested nothing in places."""

    _later_keys = ("doubts",)

    format: Literal[1] = 1
    revision: int = 0
    spans: list[EditedSpan] = Field(default=[], max_length=MAX_ITEMS)
    markers: list[EditedMarker] = Field(default=[], max_length=MAX_ITEMS)
    video_starts: dict[int, Seconds] = Field(default={}, max_length=MAX_ITEMS)  # corrections, by the video's number
    doubts: list[DoubtfulSpan] = Field(default=[], max_length=MAX_ITEMS)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        self.spans.sort(key=lambda span: span.start)
        if any(span.end <= span.start for span in self.spans) or any(a.end > b.start for a, b in pairwise(self.spans)):
            raise ValueError("a span must end after its start, and not overlap another")
        return self

    def at(self, times: NDArray[np.float64]) -> NDArray[np.object_]:
        """The label at each of these times; empty outside every span."""
        labels = np.full(len(times), "", object)
        for span in self.spans:
            labels[slice(*np.searchsorted(times, [span.start, span.end]))] = span.label
        return labels

    def suggested_at(self, times: NDArray[np.float64]) -> NDArray[np.bool_] | None:
        """Whether the label at each of these times is a model's; None if no span is."""
        spans = [span for span in self.spans if span.suggested]
        return self.model_copy(update={"spans": spans}).at(times) != "" if spans else None


def pressed_labels(events: list[tuple[float, dict[str, Any]]], start_s: float, end_s: float) -> Labels:
    """What was pressed during the trial. Each label holds until the next, and the first from `start_s`."""
    presses = [(time or start_s, event["label"]) for time, event in events if "label" in event]
    spans: list[EditedSpan] = []
    for (start, label), (end, _) in pairwise([*presses, (end_s, "")]):
        start, end = round(start, 3), round(end, 3)
        if spans and (spans[-1].label, spans[-1].end) == (label, start):
            spans[-1].end = max(start, end)
        elif label and start < end:
            spans.append(EditedSpan(start=start, end=end, label=label))
    markers = [EditedMarker(time=round(time, 3)) for time, event in events if "marker" in event]
    return Labels(spans=spans[:MAX_ITEMS], markers=markers[:MAX_ITEMS])
