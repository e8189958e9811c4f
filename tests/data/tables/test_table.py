"""A file as people save it reads as the clean one does, or is refused by cause."""

import gzip
import re
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from locomode.data import read_recording
from locomode.data.tables import rows, table, text_file
from locomode.data.tables.header import Dialect, read_header
from locomode_deploy.errors import LocomodeError

CLEAN = """time,hip_l_angle,exo_acc_x,exo_acc_y,exo_acc_z,exo_gyro_x,mode
1.000,0.25,0.5,9.75,-1.5,1.25,
1.005,-0.5,0.25,9.5,-1.25,,walk
1.010,0.75,0.125,10.0,-1.0,-0.75,walk->stair_ascent
1.015,1.0,0.0,9.25,0.5,0.5,stair_ascent
"""
HEADER, *ROWS = CLEAN.splitlines()
CHANNELS = HEADER.split(",")[1:-1]
VALUES = np.array([[float(cell or "nan") for cell in row.split(",")[1:-1]] for row in ROWS])
LABELS = ["", "walk", "walk->stair_ascent", "stair_ascent"]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def each_line(change):
    return "".join(change(line) + "\n" for line in CLEAN.splitlines())


def stamped(*stamps):
    return "\n".join([HEADER, *(stamp + row[5:] for stamp, row in zip(stamps, ROWS, strict=True))])


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("subject") / "trial.csv"

    def read(content, **settings):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_recording(path, **settings)

    return read


def assert_clean(recording):
    np.testing.assert_allclose(recording.time - recording.time[0], [0, 0.005, 0.01, 0.015], atol=1e-6)
    np.testing.assert_allclose(recording.select(CHANNELS), VALUES, rtol=1e-6)
    assert (len(recording.channels), list(recording.labels)) == (len(CHANNELS), LABELS)


SAME = {
    "clean": CLEAN,
    "no final newline": CLEAN.rstrip(),
    "gzip": gzip.compress(CLEAN.encode()),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "windows-1252": ("Übung für José\n" + CLEAN.replace("acc_x", "acc_x (m/s²)")).encode("cp1252"),
    "decimal commas": EUROPEAN,
    "quoted decimal commas": each_line(lambda line: ",".join(f'"{c}"' for c in line.split(",")).replace(".", ",")),
    "tabs": CLEAN.replace(",", "\t"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "case and spaces": CLEAN.title().replace("_", " ").replace(",", " , ").replace("->", " -> "),
    "title": "Trial 3, left leg\nTime,12:00\nRate,200\n\n" + CLEAN,
    "excel hint": "sep=;\n" + EUROPEAN,
    "empty rows": each_line(lambda line: line + "\n\n,,,,,,\n  "),
    "comments": CLEAN + "# stopped\n",
    "reordered": each_line(lambda line: ",".join(reversed(line.split(",")))),
    "extra columns": each_line(lambda line: f'#note,{line},"a, b"'),
    "trailing separators": HEADER + "\n" + "".join(row + ",\n" for row in ROWS),
    "trailing cells left off": each_line(lambda line: line.rstrip(",")),
    "units row": CLEAN.replace("mode\n", "mode\ns,rad,m/s2,m/s2,m/s2,rad/s,-\n"),
    "typeset minus": CLEAN.replace(",-", ",\u2212"),
    **{f"missing as {word}": CLEAN.replace(",,", f",{word},") for word in ("NaN", "#N/A", "-inf", "1e99")},
    "iso stamps": stamped(*(f"2024-03-01T10:00:00{part}+01:00" for part in ("", ".005", ".01", ".015"))),
    "clock": stamped("10:00:59.995", "10:01:00", "10:01:00.005", "10:01:00.010"),
    "day first": stamped("01/02/2024 23:59:59.995", *(f"02/02/2024 00:00:00.0{ms}" for ms in ("00", "05", "10"))),
    "month first": stamped("1/2/24 11:59:59.995 PM", *(f"1/3/24 12:00:00.0{ms} AM" for ms in ("00", "05", "10"))),
    "thousands": stamped(*(f'"2,869.0{ms}"' for ms in ("00", "05", "10", "15"))),
}


@pytest.mark.parametrize("form", SAME)
def test_the_same_result_however_it_was_saved(read, form):
    assert_clean(read(SAME[form]))


REFUSED = {
    "is empty": " \n",
    "header but no rows": HEADER,
    "has no header": "just words\n",
    "no time column among: when, hip": "when" + CLEAN[4:],
    "no channel among: time, hip": "time,hip\n0,1\n",
    "line 5: the file is cut off in this row": CLEAN[:-25],
    "line 6: the file is cut off in the label 'stair'": CLEAN + "1.020,1.0,0.0,9.25,0.5,0.5,stair",
    "damaged gzip": gzip.compress(CLEAN.encode())[:-12],
    "cut off or is not utf-16": CLEAN.encode("utf-16")[:-1],
    "zero bytes": CLEAN + "\n" * 1024 + "\0\0\0",
    "not a text file": bytes(range(256)),
    "set data.encoding": CLEAN.replace("walk", "ходьба").encode("cp1251"),
    "columns 2 and 3 both give hip_l_angle": CLEAN.replace("exo_acc_x", "Hip L Angle"),
    "line 3: 8 cells under 7 names": CLEAN.replace("-0.5", "-0,5"),
    "line 3: 2 cells under 7 names": CLEAN.replace(ROWS[1], "1.005,0.5"),
    "line 6: 'oops' under 'exo_acc_y' is not a number": "Title\n\n" + CLEAN.replace("10.0", "oops"),
    "'1_005' under 'time' is not a number": CLEAN.replace("1.005", "1_005"),
    "line 3: '' is not a time": CLEAN.replace("1.005", ""),
    "line 3: a quote is not closed": CLEAN.replace(",walk\n", ',"walk\n'),
    "line 4: time goes back by 0.505 s": CLEAN.replace("1.010", "0.5")
    + "".join(f"1.0{n}{ROWS[3][5:]}\n" for n in "23"),
    "time has not advanced": stamped(*["1.7E+12"] * 4),
    "save them with milliseconds": stamped("10:00:00", "10:00:00", "10:00:01", "10:00:01"),
    "decimals or thousands": "time;hip_l_angle\n1,000;1\n1,005;1\n",
    "'1.005' under 'time' is not a number with ','": EUROPEAN.replace("1,005", "1.005"),
    "unknown unit 'furlong' for hip_l_angle": CLEAN.replace("angle", "angle [furlong]"),
    "more than 2000 columns": "time" + ",a" * 2000,
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_bad_file_is_refused_by_cause(read, message):
    with pytest.raises(LocomodeError, match=re.escape(message)) as refusal:
        read(REFUSED[message])
    assert "trial.csv" in str(refusal.value) and "\n" not in str(refusal.value)


def test_settings_settle_what_is_ambiguous(read):
    assert read(REFUSED["set data.encoding"], encoding="cp1251").labels[1] == "ходьба"
    assert list(read(REFUSED["decimals or thousands"], decimal=",").time) == [1.0, 1.005]
    assert read("time  hip_l_angle\n0   0.5\n", separator=" ").values.tolist() == [[0.5]]


def test_sizes_past_the_limits_are_refused(read, monkeypatch):
    monkeypatch.setattr(table, "MAX_CELLS", 27)
    with pytest.raises(LocomodeError, match="more than 27 cells"):
        read(CLEAN)
    monkeypatch.setattr(text_file, "MAX_BYTES", 2**20)
    large = CLEAN.encode() + b"\n" * 2**20
    for content in (large, gzip.compress(large)):
        with pytest.raises(LocomodeError, match="more than 1 MiB"):
            read(content)


def test_repeats_small_backward_steps_and_single_rows_are_kept(read):
    assert list(read(stamped("1", "1", "0.99", "1.01")).time) == [1, 1, 0.99, 1.01]
    single = read("time,hip_l_angle\n3,0.5")
    assert (list(single.time), list(single.labels)) == ([3], [""])


def test_own_names_and_labels_are_mapped(read):
    theirs = CLEAN.replace("time", "Clock (s)").replace("hip_l_angle", "Hip (left)").replace("mode", "Activity")
    theirs = theirs.replace("walk", "1.0").replace("stair_ascent", "Up").replace("1.25,\n", "1.25,idle\n")
    columns = {"clock": "time", "Hip (left)": "hip_l_angle", "ACTIVITY": "mode"}
    assert_clean(read(theirs, columns=columns, labels={1: "walk", "up": "Stair Ascent", "idle": None}))
    assert "hip_l_angle" not in read(CLEAN, columns={"hip_l_angle": ""}).channels
    assert list(read(CLEAN, labels={"walk": ""}).labels) == ["", "", "", "stair_ascent"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"columns": {"a": "hip"}}, "maps a to hip"),
        ({"units": {"angel": "deg"}}, "names angel"),
        ({"units": {"angle": "g"}}, "rad, deg"),
        ({"labels": ["walk"]}, "must be a mapping"),
        ({"encoding": "klingon"}, "unknown encoding"),
        ({"decimal": ";"}, "data.decimal"),
    ],
)
def test_bad_settings_are_refused(read, settings, message):
    with pytest.raises(LocomodeError, match=message):
        read(CLEAN, **settings)


@pytest.mark.parametrize(
    ("kind", "unit", "spelling", "per_si"),
    [
        ("time", "ms", "milliseconds", 1000),
        ("time", "us", "µs", 1e6),
        ("angle", "deg", "°", 180 / np.pi),
        ("acc", "g", "G", 1 / 9.80665),
        ("acc", "mg", "mg", 1000 / 9.80665),
        ("gyro", "deg/s", "dps", 180 / np.pi),
    ],
)
def test_other_units_are_refused_until_stated(read, kind, unit, spelling, per_si):
    frame = pd.DataFrame(
        {"time": [1, 1.005, 1.01, 1.015], **dict(zip(CHANNELS, VALUES.T, strict=True)), "mode": LABELS}
    )
    names = [name for name in frame if kind in name]
    frame[names] *= per_si
    with pytest.raises(LocomodeError, match=f"data.units.{kind}=({unit}|UNIT)"):
        read(frame.to_csv())
    assert_clean(read(frame.to_csv(), units={kind: unit}))
    assert_clean(read(frame.to_csv(), units=dict.fromkeys(names, 1 / per_si)))
    for form in (f"{{}} ({spelling})", f"{{}} [{unit}]", f"{{}}_{unit}"):
        assert_clean(read(frame.rename(columns={name: form.format(name) for name in names}).to_csv()))


def test_a_step_of_one_is_not_taken_for_seconds(read):
    with pytest.raises(LocomodeError, match=r"data\.units\.time=UNIT"):
        read(stamped(*"0123"))
    assert list(read(stamped(*"0123"), units={"time": "s"}).time) == [0, 1, 2, 3]


def test_the_most_specific_unit_wins(read):
    content = "time,a_angle [rad],b_angle,c_angle [rad]\n0,90,90,90\n"
    recording = read(content, units={"angle": "deg", "c_angle": "deg"})
    np.testing.assert_allclose(recording.values[0], [90, np.pi / 2, np.pi / 2])


@pytest.mark.slow
@given(st.sampled_from([CLEAN, EUROPEAN, SAME["day first"], SAME["iso stamps"]]), st.data())
def test_a_damaged_file_never_crashes(read, content, data):
    for _ in range(5):
        at = data.draw(st.integers(0, len(content)))
        damaged = content[:at] + data.draw(st.text('",;\n.:-e9 \0é', max_size=3)) + content[at + 1 :]
        try:
            recording = read(damaged)
        except LocomodeError:
            continue
        assert np.isfinite(recording.time).all() and len(recording.labels) == len(recording.values)


def test_a_real_trial_matches_plain_pandas(shared_data):
    path = shared_data / "hip_exo" / "AB01" / "cw_bt_1.csv"
    recording, frame = read_recording(path), pd.read_csv(path)
    np.testing.assert_array_equal(recording.time, frame["time"])
    np.testing.assert_array_equal(recording.values, frame.iloc[:, 1:-1].astype(np.float32))
    assert Counter(recording.labels) == Counter(frame["mode"].fillna(""))


def test_the_table_alone_reads_other_devices(shared_data):
    path = shared_data / "shake" / "faros.csv.gz"
    cells = table.TextTable(path, Dialect(), read_header(path, Dialect()))
    np.testing.assert_allclose(cells.times(0)[:3], [1, 1.008, 1.01])
    assert np.isnan(cells.numbers(cells.names.index("Accel X"))[:3]).tolist() == [False, True, False]


@pytest.mark.parametrize("form", SAME)
def test_the_same_result_when_each_row_is_a_block_of_its_own(read, form, monkeypatch):
    monkeypatch.setattr(rows, "BLOCK_BYTES", 1)
    assert_clean(read(SAME[form]))


@pytest.mark.parametrize("message", [each for each in REFUSED if each.startswith("line")])
def test_a_line_keeps_its_number_across_blocks(read, message, monkeypatch):
    monkeypatch.setattr(rows, "BLOCK_BYTES", 1)
    with pytest.raises(LocomodeError, match=re.escape(message)):
        read(REFUSED[message])


def test_a_long_label_is_read_whole(read):
    assert read(CLEAN.replace(",walk\n", f",{'é' * 70}\n")).labels[1] == "é" * 70


@given(st.integers(0, 2 * 10**12), st.integers(1, 140), st.sampled_from(["", "Z", "+02:00"]), st.booleans())
def test_any_run_of_stamps_gives_its_seconds(read, start_ms, step_ms, zone, trimmed):
    milliseconds = start_ms + step_ms * np.arange(40)
    stamps = np.datetime_as_string(milliseconds.astype("datetime64[ms]"))
    cells = [(each.rstrip("0").rstrip(".") if trimmed else each) + zone for each in stamps]
    time = read("time,a_angle\n" + "".join(f"{cell},0\n" for cell in cells)).time
    np.testing.assert_allclose(time, milliseconds / 1000 - 7200 * (len(zone) > 1), rtol=0, atol=1e-6)
