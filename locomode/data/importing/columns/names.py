"""What a header cell says without a declaration: our own names, and the common ones such as `AccX[g]`."""

import re
from functools import lru_cache
from typing import NamedTuple

from locomode.data.importing.columns.words import SIDE, in_words, side_of
from locomode.data.importing.settings import ACCELERATION_PART
from locomode.data.names import normalise_name
from locomode.data.tables.header import split_unit
from locomode.data.units import kind_of, unit_factor
from locomode_deploy.channels import parse_channel

FREE, GRAVITY_ONLY = "free", "gravity"  # the two parts of an acceleration, which are no channels by themselves
COUNTER = "counter"

_KINDS = {
    "acc": "acc(?:el(?:eration|erometer)?|l)?",
    "gyro": "gyr(?:o(?:scope)?)?|ang(?:ular)?_?(?:vel(?:ocity)?|rate)|rotation_?rate|omega",
    "mag": "mag(?:n|netometer|netic(?:_?field)?)?",
    GRAVITY_ONLY: "gravity",
}
_AXIS = r"(?P<first>\d\d?)?(?P<axis>[xyz])(?:_?axis)?(?P<last>\d\d?)?"  # a number beside it is the sensor's
_FORMS = [
    (kind, re.compile(f"(?:(?P<before>.+)_)?{form}(?:_(?P<after>.+))?"))
    for kind, word in _KINDS.items()
    for form in (f"(?:{word})(?:(?:_|(?=\\d))(?P<within>.+?)_|_?){_AXIS}", f"{_AXIS}_?(?:{word})")
] + [
    (kind, re.compile(f"(?:(?P<before>.+)_)?{letters}_?{_AXIS}(?:_(?P<after>.+))?"))
    for kind, letters in (("acc", "a"), ("gyro", "[gw]"), ("mag", "m"))
]
_ROS_FIELD = re.compile(r"(.*?)(linear_acceleration|angular_velocity|magnetic_field)[._/]([xyz])\s*")
_ROS_FIELDS = {"lin": ("acc", "m/s2"), "ang": ("gyro", "rad/s"), "mag": ("mag", "T")}
_WITHOUT_GRAVITY = re.compile(r"(?<![^_])(free|lin(ear)?|user|earth|dynamic)(?![^_])")
_NOT_MEASURED = re.compile(r"(?<![^_])(angular|bias|offset|cov\w*|std|var|accuracy|uncal\w*)(?![^_])")
_FILLER = re.compile(r"(?<![^_])(field|total|cal|calibrated)(?![^_])")
_JOINT_WORD = re.compile(rf"{SIDE}|angle|ang|flexion|sagittal|joint|pos|position|enc|encoder")
_TIME = re.compile(
    r"(?:header_|(?:stamp|arrival|unix|host|device|sensor|system|sys|row|elapsed|imu|board|chip|pc|local)_?)?"
    r"(time_?stamps?|stamp|date_?time|time|t|ts|(?:seconds_)?elapsed|epoch|sec(?:ond)?s|millis|micros)"
    r"(?:_since_start)?(?:_(?:in_)?(.+))?"
)
_TIME_UNITS = {"millis": "ms", "micros": "us", "seconds": "s", "secs": "s", "seconds_elapsed": "s"}
_COUNTER = re.compile(r"(?:packet|sample|frame)_?(?:counter|count|index|number|no|id)?|counter|index|seq|sequence")
_LABELS = ("label", "labels", "activity")


class Meaning(NamedTuple):
    """What a column holds."""

    kind: str  # time, counter, mode, angle, acc, gyro, mag, or one of the two parts of an acceleration
    sensor: str = ""  # empty if the cell names none
    axis: str = ""
    unit: str = ""  # as the cell states it
    implied_unit: str = ""  # as the name's convention defines it

    @property
    def channel(self) -> str:
        return "_".join(filter(None, (self.sensor, self.kind, self.axis)))


def meaning_of(name: str, unit: str = "") -> Meaning | None:
    """The meaning of one of our names: `time`, `mode`, a channel, or a part of an acceleration."""
    if channel := parse_channel(name):
        return Meaning(channel.kind, channel.sensor, channel.axis, unit)
    if part := ACCELERATION_PART.fullmatch(name):
        return Meaning(part[2], part[1], part[3], unit)
    return Meaning(name, unit=unit) if name in ("time", "mode") else None


def unit_kind(kind: str) -> str:
    """The kind whose units a column has."""
    return "acc" if kind in (FREE, GRAVITY_ONLY) else kind


@lru_cache(maxsize=8192)
def own_meaning(cell: str) -> Meaning | None:
    """The meaning of a cell that holds one of our names, with its unit in brackets or as a suffix."""
    bare, unit = split_unit(cell)
    name = normalise_name(bare)
    if name == "mode" or kind_of(name):
        return meaning_of(name, unit)
    for underscore in list(re.finditer("_", name))[-3:]:  # time_ms, exo_gyro_x_deg_per_s
        stem, suffix = name[: underscore.start()], name[underscore.end() :]
        if (kind := kind_of(stem)) and unit_factor(kind, suffix):
            return meaning_of(stem, suffix)
    return None


@lru_cache(maxsize=8192)
def common_meaning(cell: str) -> Meaning | None:
    """The meaning of a cell such as `Gyroscope X (deg/s)`, `ax_mg`, `linear_acceleration.x` or `Timestamp (ms)`."""
    bare, unit = split_unit(cell)
    name = in_words(bare)
    if (time := _TIME.fullmatch(name)) and (not time[2] or unit_factor("time", time[2])):
        return Meaning("time", unit=unit or time[2] or _TIME_UNITS.get(time[1], ""))
    if name in _LABELS or _COUNTER.fullmatch(name):
        return Meaning("mode" if name in _LABELS else COUNTER)
    if field := _ROS_FIELD.fullmatch(bare[:300].lower()):
        kind, implied = _ROS_FIELDS[field[2][:3]]
        return Meaning(kind, normalise_name(_FILLER.sub("", in_words(field[1]))), field[3], unit, implied)
    if axis := re.fullmatch("(?P<axis>[xyz])(?:_?axis)?", name):
        return _bare_axis(axis["axis"], unit)
    return _axis_of_sensor(name, unit) or _joint(name, unit)


def unit_in_name(kind: str, cell: str) -> str:
    """Return the unit of this kind with which a name ends, as `Gyro X in deg per s` does, or ""."""
    words = in_words(cell).split("_")
    if kind == "time" and words[-1] in _TIME_UNITS:
        return _TIME_UNITS[words[-1]]
    endings = ("_".join(words[start:]) for start in range(max(len(words) - 3, 1), len(words)))
    return next((each for each in endings if kind != "mag" and unit_factor(kind, each)), "")


def _bare_axis(axis: str, unit: str) -> Meaning | None:
    """`X (rad/s)` is known by its unit alone."""
    kind = next((kind for kind in ("acc", "gyro", "mag") if unit and unit_factor(kind, unit)), None)
    return Meaning(kind, "", axis, unit) if kind else None


def _axis_of_sensor(name: str, unit: str) -> Meaning | None:
    for kind, form in _FORMS:
        if match := form.fullmatch(name):
            parts = match.groupdict()
            suffix = parts.pop("after") if unit_factor(unit_kind(kind), parts["after"] or "") else ""
            sensor = "_".join(filter(None, map(parts.get, ("before", "within", "first", "last", "after"))))
            sensor = f"imu_{sensor}" if sensor.isdigit() and (parts["first"] or parts["last"]) else sensor
            if _NOT_MEASURED.search(sensor):
                return None
            if kind == "acc" and _WITHOUT_GRAVITY.search(sensor):
                kind, sensor = FREE, _WITHOUT_GRAVITY.sub("", sensor)
            return Meaning(kind, normalise_name(_FILLER.sub("", sensor)), match["axis"], unit or suffix)
    return None


def _joint(name: str, unit: str) -> Meaning | None:
    words = name.split("_")
    if not unit and unit_factor("angle", words[-1]):
        unit = words.pop()
    others = [word for word in words if not _JOINT_WORD.fullmatch(word)]
    is_angle = unit_factor("angle", unit) if unit else {"angle", "ang", "flexion"}.intersection(words)
    if is_angle and others in (["hip"], ["knee"], ["ankle"]):
        return Meaning("angle", f"{others[0]}_{side_of(name)}".rstrip("_"), unit=unit)
    return None
