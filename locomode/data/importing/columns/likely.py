"""What a header cell looks like, where its name is too unusual to be read unasked. It is only ever offered."""

import re
from functools import lru_cache

from locomode.data.importing.columns.names import Meaning, unit_in_name
from locomode.data.importing.columns.words import in_words, place_in, side_of
from locomode.data.tables.header import split_unit
from locomode.data.units import unit_factor


def _any_word(words: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![^_])(?:{words})(?![^_])")


_NO_SIGNAL = _any_word(
    r"torques?|moments?|powers?|forces?|current|volt\w*|emg|cmd|command\w*|des(ired)?|ref(erence)?|target|setpoint"
    r"|err(or)?|bias|offset|cov\w*|std|sd|var|mean|min|max|accuracy|uncal\w*|motor|status|range|temp\w*|rate_hz"
)
_NO_AXIS = _any_word(r"mag(nitude)?|norm|abs|res(ultant)?|svm|free|lin(ear)?|user|earth|dynamic|gravity|global|high_?g")
_NO_ANGLE = _any_word(
    r"vel\w*|speed|acc\w*|gyr\w*|dot|rate|(ab|ad)d\w*|rot\w*|inver\w*|ever\w*|frontal|transverse|varus|valgus|beta"
    r"|stiffness|damping|[yz]|cent(er|re)|jc|marker|imu|roll|pitch|yaw|phase|contact|state|mode|fsr|width|height"
)
_WORDS = {
    "acc": _any_word(r"acc(el\w*|l)?|acl|axl|xl|acceler\w+|beschl\w*"),
    "gyro": _any_word(r"gyr\w*|gy|giro\w*|omega|(ang(ular)?|rot(ation)?)_?(vel\w*|rate|speed)|drehrate"),
}
_JOINT = _any_word(r"([lr]|left|right)?(hip|knee|ankle)([lr]|angles?|ang|pos|flex\w*)?")
_OF_AN_ANGLE = _any_word(r"\w*angles?|ang|(dorsi|plantar)?flex\w*|sagittal|pos(ition)?|theta|q|enc(oder)?|gon(io\w*)?")
_ENCODER = _any_word(r"enc(oder)?|gonio\w*|joint_\w*(angle|pos(ition)?)")
_TIME = _any_word(r"time|time_?stamps?|millis|micros|clock|ticks?|utc|epoch|zeit|tiempo|temps")
_FILLER = _any_word(r"left|right|lt|rt|[lr]|\d+|deg|rad|raw|filt\w*")


@lru_cache(maxsize=8192)
def likely_meaning(cell: str) -> Meaning | None:
    """Return what a cell seems to hold: a time, a joint's angle, or an IMU's axis, which may lack its letter."""
    bare, unit = split_unit(cell)
    name = re.sub(r"(?<=[a-z])(?=\d)|(?<=\d)(?=[a-z])", "_", in_words(re.sub(r"(?<=[A-Z])(?=[A-Z][a-z])", "_", bare)))
    if _NO_SIGNAL.search(name):
        return None
    if _TIME.search(name):
        return Meaning("time", unit=unit if unit_factor("time", unit) else unit_in_name("time", bare))
    axis, joint = re.search(r"(?<![^_])[xyz](?![^_])", name), _JOINT.search(name)
    for kind, words in _WORDS.items():
        by_unit = axis and unit and unit_factor(kind, unit) and not joint
        of_a_joint = joint and not axis and not re.search("gyr|imu|accelerom", name)  # its speed or acceleration
        other = of_a_joint or _NO_AXIS.search(name) or (kind == "acc" and re.search("ang|rot", name))
        if (by_unit or words.search(name)) and not other:
            return Meaning(kind, place_in(name), axis[0] if axis else "", _stated(kind, unit, bare))
    if _NO_ANGLE.search(name) or (unit and not unit_factor("angle", unit) and not _OF_AN_ANGLE.search(name)):
        return None
    if unit and not unit_factor("angle", unit) and re.search("/|^[mc]?m$", unit):
        return None
    if joint and (unit or _OF_AN_ANGLE.search(name) or not _FILLER.sub("", _JOINT.sub("", name)).strip("_")):
        side = (joint[1] or "")[:1] or (joint[3] if joint[3] in ("l", "r") else "") or side_of(name)
        return Meaning("angle", f"{joint[2]}_{side}".rstrip("_"), unit=_stated("angle", unit, bare))
    return (
        Meaning("angle", f"joint_{side_of(name)}".rstrip("_"), unit=_stated("angle", unit, bare))
        if _ENCODER.search(name)
        else None
    )


def _stated(kind: str, unit: str, bare: str) -> str:
    return (unit if not unit.isdigit() else "") or unit_in_name(kind, bare)
