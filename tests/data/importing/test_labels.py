"""Labels from a file beside the recording, from a name, or from a flag."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from locomode.data import read_recording
from locomode.data.importing.columns.words import mode_in
from locomode.data.named_files import import_files
from locomode.data.names import normalise_label

TIME = np.arange(300) / 100
EXPECTED = [""] * 50 + ["walk"] * 100 + ["stair_ascent"] * 100 + [""] * 50
EAF = """<?xml version="1.0" encoding="UTF-8"?>
<ANNOTATION_DOCUMENT><TIME_ORDER>
<TIME_SLOT TIME_SLOT_ID="a" TIME_VALUE="500"/><TIME_SLOT TIME_SLOT_ID="b" TIME_VALUE="1500"/>
<TIME_SLOT TIME_SLOT_ID="c" TIME_VALUE="2500"/></TIME_ORDER>{}</ANNOTATION_DOCUMENT>
"""
SPAN = '<ANNOTATION><ALIGNABLE_ANNOTATION TIME_SLOT_REF1="{}" TIME_SLOT_REF2="{}"><ANNOTATION_VALUE>{}'
SPAN += "</ANNOTATION_VALUE></ALIGNABLE_ANNOTATION></ANNOTATION>"
TIERS = f'<TIER TIER_ID="gait">{SPAN.format("a", "b", "Walk")}{SPAN.format("b", "c", "stair ascent")}</TIER>'
TIERS += f'<TIER TIER_ID="remarks">{SPAN.format("a", "c", "loose strap")}</TIER>'
FORMS = {
    "spans.csv": "Start;End;Activity\n0,5;1,5;Walk.\n1,5;2,5;Stair Ascent\n",
    "epoch.csv": "label,starttime,endtime\nwalk,1700000000500000000,1700000001500000000\n"
    "stair_ascent,1700000001500000000,1700000002500000000\n",
    "units.csv": "start (ms),end (ms),label\n1500,2500,stair_ascent\n500,1500,walk\n",
    "units_row.csv": "start,end,label\nms,ms,\n500,1500,walk\n1500,2500,stair_ascent\n",
    "durations.tsv": "onset\tduration\ttrial_type\n0.5\t1\twalk\n1.5\t1\tstair_ascent\n",
    "events.csv": "time,label\n0.5,walk\n1.5,stair_ascent\n2.5,\n",
    "audacity.txt": "My labels\n0.5\t1.5\twalk\n\\\t100.0\t200.0\n1.5\t2.5\tstair_ascent\n",
    "elan_ms.txt": "gait\tAnna\t500\t1500\t1000\twalk\ngait\tAnna\t1500\t2500\t1000\tstair_ascent\n",
    "elan_columns.txt": "Begin Time - msec\tEnd Time - msec\tgait\n500\t1500\twalk\n1500\t2500\tstair_ascent\n",
    "elan.eaf": EAF.format(TIERS),
}


@pytest.fixture
def trial(table):
    return table("S01/a.csv", "time,hip_r_angle", 1.7e9 + TIME, np.sin(TIME))


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_same_rows_by_flag_and_by_its_name(name, trial, tmp_path, imported):
    (tmp_path / name).write_text(FORMS[name])
    assert list(imported(trial, "--labels", tmp_path / name)[0].labels) == EXPECTED
    (tmp_path / name).rename(trial.with_name(f"a_labels{(tmp_path / name).suffix}"))
    assert list(read_recording(trial).labels) == EXPECTED


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.csv", "start,end,label\n500,1500,walk\n", "run from 500 to 1,500"),
        ("a.csv", "start,end,label\n0,1500,walk\n", "with their unit in the header"),
        ("a.csv", "start,end,label\n2,1,walk\n", "line 2: the span ends before it starts"),
        ("a.csv", "start,end,label\n0,1,walk\n1,2", "line 3: 2 cells under 3 names"),
        ("a.csv", "start,end,label\n0,1,walk\n1,2,stair_a", "cut off in the label"),
        ("a.csv", "start,end,who,why\n0,1,a,b\n", "no column of labels"),
        ("a.csv", "name,age\nanna,3\n", "holds no labels"),
        ("a.csv", "", "is empty"),
        ("a.txt", "0\t1\twalk\n1\tsoon\tstand\n", "line 2: 'soon' is not a time"),
        ("a.eaf", FORMS["elan.eaf"][:400], "cut off or is no ELAN file"),
        ("a.eaf", '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "defines entities"),
    ],
)
def test_a_bad_file_of_labels_is_refused(name, text, message, trial, tmp_path, refused):
    (tmp_path / name).write_text(text)
    assert message in refused(trial, "--labels", tmp_path / name)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=30)
@given(st.lists(st.integers(0, 298), min_size=2, max_size=12, unique=True), st.sampled_from("\t,;"), st.randoms())
def test_any_spans_come_back_row_for_row(trial, tmp_path, edges, separator, random):
    edges, expected, lines = sorted(edges), np.full(300, "", dtype=object), []
    for start, end in zip(edges[::2], edges[1::2], strict=False):
        expected[start:end] = label = random.choice(["walk", "stand", "own"])
        lines.append(f"{start / 100}{separator}{end / 100}{separator}{label}\n")
    random.shuffle(lines)
    (tmp_path / "spans.txt").write_text("".join(lines))
    np.testing.assert_array_equal(import_files([trial], {}, labels=tmp_path / "spans.txt")[0].labels, expected)


def test_doubts_about_spans_are_named(table, tmp_path, imported):
    path = table("a.csv", "time,hip_r_angle", 1 + TIME, TIME)
    (tmp_path / "b.csv").write_text("start,end,label\n1,2,walk\n1.5,2.5,stand\n")
    recording, printed = imported(path, "--labels", tmp_path / "b.csv")
    assert Counter(recording.labels) == {"walk": 50, "stand": 50, "": 200}
    assert "overlap in 50 rows" in printed and "taken to be on the clock" in printed


def test_mode_fills_only_the_unlabelled_rows(lab, imported, refused):
    recording, _ = imported(lab("labels_spans"), "--mode", "Stand")
    assert Counter(recording.labels) == {"stand": 50, "walk": 60, "stair_ascent": 90}
    assert set(imported(lab("labels_from_name"), "--mode", "walk")[0].labels) == {"walk"}
    assert "--mode has no effect" in refused(lab("enabl3s"), "--mode", "walk")


@pytest.mark.parametrize(
    ("name", "mode"),
    [
        ("stair_ascent_01", "stair_ascent"),
        ("S03-WalkingDownstairs2", "stair_descent"),
        ("ramp up slow", "ramp_ascent"),
        ("downhill", "ramp_descent"),
        ("standing", "stand"),
        *((name, "") for name in ("sit_to_stand", "walk_stairs", "stairs_up_down", "walk_stand", "standard", "ramp_1")),
    ],
)
def test_a_name_gives_a_mode_only_if_it_holds_exactly_one(name, mode):
    assert mode_in(name) == mode


def test_walk_is_a_label_only_beside_other_modes(table):
    def labels(name):
        return set(read_recording(table(name, "time,hip_r_angle", TIME, TIME)).labels)

    assert labels("S01/walk_1.csv") == {""}
    assert labels("S01/stand_1.csv") == {"stand"}
    assert labels("S01/walk_1.csv") == {"walk"}
    assert labels("S02/Ramp Descent/1.csv") == {"ramp_descent"}
    assert labels("S02/walk/1.csv") == {"walk"}
    assert labels("stand_up_comedy/1.csv") == {""}


@pytest.mark.parametrize("label", ["walk.", "Walk ", "walk;", "WALK!", "'walk"])
def test_stray_marks_make_no_mode_of_their_own(label):
    assert normalise_label(label) == "walk"
