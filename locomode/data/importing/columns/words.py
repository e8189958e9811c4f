"""What the words in the name of a file, a folder or a topic say: a sensor's place, or a mode."""

import os
import re
from pathlib import Path

from locomode.data.names import normalise_name
from locomode.data.tables.header import split_unit

BODY_PART = (
    r"(?:upper|lower)_?(?:leg|arm|back)|thigh|shank|shin|calf|tibia|femur|foot|heel|hip|knee|ankle"
    r"|pelvis|waist|sacrum|lumbar|trunk|torso|chest|sternum|wrist|forearm"
)
SIDE = "left|right|lt|rt|l|r"
PLACE = rf"(?:(?:{SIDE})_?(?:{BODY_PART})|(?:{BODY_PART})(?:_?(?:{SIDE}))?)"
_PLACE = re.compile(rf"(?<![^_]){PLACE}(?![^_])")
_CONTENTS = re.compile(
    r"(?<![^_])(imus?|acc(el(eration|erometer)?)?|gyro?(scope)?|mag(netometer)?|angles?|enc(oders?)?"
    r"|joints?(_states)?|ik|labels?|annotations?|events|modes)(?![^_])"
)
_NO_SENSOR = re.compile(r"(?<![^_])(data|raw|sensors?(?!_\d)|sheet_?\d*|analog|points|devices|linear|gravity)(?![^_])")
_UP, _DOWN = "up|ascent|ascend(?:ing)?", "down|descent|descend(?:ing)?"
_STAIRS, _RAMP = "stairs?", "ramps?|slope|incline|hill"
_MODES = {
    f"{name}_{way}": rf"(?:walk(?:ing)?_)?(?:(?:{ground})_?(?:{going})|(?:{going})_?(?:{ground}))(?:_walk(?:ing)?)?"
    for name, ground in (("stair", _STAIRS), ("ramp", _RAMP))
    for way, going in (("ascent", _UP), ("descent", _DOWN))
} | {"stand": "stand(?:ing)?", "walk": "(?:level_?(?:ground_?)?)?walk(?:ing)?"}
MODE = "|".join(_MODES.values())
_MODE = re.compile("(?<![a-z])(?:" + "|".join(f"(?P<{mode}>{words})" for mode, words in _MODES.items()) + ")(?![a-z])")
_ANOTHER_ACTIVITY = re.compile(
    rf"(?<![a-z])(to|and|not?|{_STAIRS}|{_RAMP}|up|down|decline|sit(ting)?|running|turns?|circuit|mixed)(?![a-z])"
)


def stem_of(path: Path) -> str:
    """A file's name without its suffix, and without `.gz`."""
    name = path.name[:-3] if path.name.lower().endswith(".gz") else path.name
    return Path(name).stem if name else ""


def path_text(path: Path) -> str:
    """Return what a declaration's `path` is searched in: the whole path, with `/` and without the suffix."""
    return (Path(os.path.abspath(path)).parent / stem_of(path)).as_posix()


def bare_name(cell: str) -> str:
    """Return what a declaration's `column` is matched with: a header cell in our spelling, without its unit."""
    return normalise_name(split_unit(cell)[0][:300])


def in_words(text: str) -> str:
    """A name in our spelling, with a break at each capital: `leftFootAccelX` becomes `left_foot_accel_x`."""
    return normalise_name(re.sub(r"(?<=[a-z])(?=[A-Z])", "_", text[:300]))


def side_of(name: str) -> str:
    """`l`, `r` or "", from a name in our spelling."""
    sides = {word[0] for word in name.split("_") if re.fullmatch(SIDE, word)}
    return sides.pop() if len(sides) == 1 else ""


def with_side_last(name: str) -> str:
    """`right_shank` as `shank_r`. A name that is no place on the body stays as it is."""
    place = re.fullmatch(rf"({SIDE})?_?({BODY_PART})_?({SIDE})?", name)
    return "_".join(filter(None, [place[2], (place[1] or place[3] or "")[:1]])) if place else name


def place_in(text: str) -> str:
    """The one place on the body that a name holds, such as `shank_r`, or ""."""
    places = {with_side_last(found[0]) for found in _PLACE.finditer(in_words(text))}
    return places.pop() if len(places) == 1 else ""


def sensor_in_title(title: str) -> str:
    """The sensor that a topic's, stream's or worksheet's name gives: `/shank_r/imu/data` gives `shank_r`."""
    name = normalise_name(_NO_SENSOR.sub("", normalise_name(title)))
    bare = normalise_name(_CONTENTS.sub("", name))
    return name if bare.isdigit() else with_side_last(bare)


def trial_in(stem: str) -> str:
    """A file's name without the words for its sensor or its contents: `walk_2_thigh_r_acc` gives `walk_2`."""
    return normalise_name(_CONTENTS.sub("", _PLACE.sub("", in_words(stem))))


def mode_in(text: str, alone: bool = False) -> str:
    """The one mode that a name holds, or "". With `alone`, the name may hold nothing else but numbers."""
    name = in_words(text)
    modes, rest = {str(found.lastgroup) for found in _MODE.finditer(name)}, _MODE.sub("", name)
    doubtful = re.search("[a-z]", rest) if alone else _ANOTHER_ACTIVITY.search(rest)
    return modes.pop() if len(modes) == 1 and not doubtful else ""
