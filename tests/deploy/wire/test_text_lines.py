"""The lines of text that a `serial://` source takes."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from export.c_build import call
from helpers import CHECKOUT, require
from locomode_deploy.errors import LocomodeError
from locomode_deploy.links import decoder_for
from locomode_deploy.wire.board_clocks import ArrivalClock, Counter
from locomode_deploy.wire.text_lines import BREAK

CLEAN = "time,hip_l_angle,shank_r_acc_x\n1.00,0.5,9.5\n1.01,-0.25,8.5\n"
SAMPLES = [(1.0, 0.5, 9.5), (1.01, -0.25, 8.5)]
CHATTER = b"ets Jul 29 2019 12:21:46\r\n\xff\x00\xfe\r\nrst:0x1 (POWERON_RESET),boot:0x13\r\nZeroing hip_l_angle\r\n"
ARDUINO = """
#include <cstdint>
#include <cstdio>
static uint32_t now = 4294000000u;
static uint32_t micros() { return now; }
static int analogRead(int) { return 1023; }
enum { A0 };
static struct {
    void begin(long) {}
    void print(uint32_t count) { std::printf("%u", count); }
    void print(char letter) { std::putchar(letter); }
    void println(const char *text) { std::printf("%s\\r\\n", text); }
    void println(double value, int digits) { std::printf("%.*f\\r\\n", digits, value); }
} Serial;
#define long int /* as on a board, where it has 32 bits */
#include "serial_board.ino"
int main() { setup(); for (int turn = 0; turn < 30000; turn++, now += 100) loop(); }
"""


def decoded(*pieces, settings=""):
    decoder = decoder_for(f"serial://port?{settings}")
    pieces = [each.encode() if isinstance(each, str) else each for each in pieces]
    packets = [packet for at, piece in enumerate(pieces) for packet in decoder.feed(piece, at / 100)]
    return [(round(packet.times[0], 9), *packet.values[0].tolist()) for packet in packets], decoder, packets


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        (CLEAN.replace("\n", "\r\n"), ""),
        (CLEAN.replace("\n", "\r"), ""),
        (CLEAN.replace("\n", "\n\n").encode("utf-8-sig"), ""),
        (CLEAN.replace(",", "\t"), ""),
        ('"' + CLEAN.replace(",", '","').replace("\n", '"\n"')[:-1], ""),
        (CLEAN.replace(",", " "), ""),
        (CLEAN.replace(",", ", ").replace("\n", ",\n"), ""),
        (CLEAN.replace(",", ";").replace(".", ","), ""),
        (CLEAN.replace("time,hip_l_angle,shank_r_acc_x", '"Time","Hip L Angle",ShankRAccX'), ""),
        (CHATTER + CLEAN.replace("1.01,", "Battery low, 3 V\n1.01,").encode(), ""),
        ("25,8.5\n" + CLEAN.partition("\n")[2], "columns=time,hip_l_angle,shank_r_acc_x"),
        ("millis,hip_l_angle,note,shank_r_acc_x\n1000,0.5,a,9.5\n1010,-0.25,b,8.5\n", ""),
        ("time,hip_l_angle,shank_r_acc_x\n1000000,0.5,9.5\n1010000,-0.25,8.5\n", "time=us"),
        (f"t [ms],hip_l_angle (deg),shank_r_acc_x\n1e3,{90 / math.pi},9.5\n1010,{-45 / math.pi},8.5\n", ""),
        (f"time,hip_l_angle [rad],shank_r_acc_x\n1,.5,{9.5 / 9.80665}\n1.01,-.25,{8.5 / 9.80665}\n", "acc=g&angle=deg"),
        (
            'ngle": 3}\n{"time": 1, "hip_l_angle": 0.5, "shank_r_acc_x": 9.5, "id": "a"}\n{"log": "hello"}\n'
            '{"time": 1.01, "hip_l_angle": -0.25, "shank_r_acc_x": 8.5}\n',
            "",
        ),
    ],
)
def test_each_way_of_printing_gives_the_same_samples(text, settings):
    samples, decoder, packets = decoded(text, settings=settings)
    np.testing.assert_allclose(samples, SAMPLES, 1e-6)
    assert packets[0].channels == ("hip_l_angle", "shank_r_acc_x") and not decoder.warning


@given(st.lists(st.integers(0, len(CHATTER + CLEAN.encode()))))
def test_it_does_not_matter_where_the_reads_end(cuts):
    text, cuts = CHATTER + CLEAN.encode(), sorted(cuts)
    assert decoded(*(text[start:end] for start, end in zip([0, *cuts], [*cuts, None], strict=True)))[0] == SAMPLES


@given(st.lists(st.one_of(st.binary(), st.text(',;{}[]":\n.-e019 timeanglnf').map(str.encode))))
def test_no_input_raises_an_error_or_spoils_what_follows_a_header(junk):
    samples = decoded(CLEAN, *junk, "\n" + CLEAN)[0]
    assert samples[-1] == SAMPLES[-1] and all(math.isfinite(each[0]) for each in samples)


def test_a_line_that_lost_some_bytes_gives_no_wrong_time_and_an_unplugging_joins_no_two():
    head = "millis,hip_l_angle\n51000,1\n"
    assert decoded(head + "010,2\n51020,3\n510351040,5\n51050,6\n")[0] == [(51, 1), (51.02, 3), (51.05, 6)]
    assert decoded(head + "51010,2", BREAK, "77\n51020,3\n")[0] == [(51, 1), (51.02, 3)]
    assert decoded(head + "51010," + "1" * 70_000, "\n51020,3\n")[0] == [(51, 1), (51.02, 3)]
    assert decoded(head + "0,2\n10,3\n")[0] == [(51, 1), (0, 2), (0.01, 3)]  # the board was reset
    assert np.isnan([each[1] for each in decoded(head + "51010,ovf\n51020,nan\n51030,inf\n")[0][1:]]).all()


@pytest.mark.parametrize(
    ("text", "settings", "cause"),
    [
        (CLEAN.replace("angle", "angle [ticks]"), "", "unknown unit 'ticks'"),
        (CLEAN.replace("shank_r_acc_x", "hip_l_angle"), "", "different names"),
        (CLEAN, "columns=time,shank_r_acc_x,hip_l_angle", "another order"),
        (CLEAN, "rate=100", "has no effect"),
        ("hip_l_angle\n1\n2\n", "time=ms", "no column is named time"),
        ("time,hip_l_angle\n1800000000000,1\n", "", "state its unit"),
    ],
)
def test_what_is_unknown_or_contradictory_gives_no_sample_and_is_named(text, settings, cause):
    samples, decoder, _ = decoded(text, settings=settings)
    assert not samples and cause in decoder.warning


def test_an_unknown_unit_in_the_url_is_refused_at_once():
    with pytest.raises(LocomodeError, match="unknown unit 'turns'"):
        decoder_for("serial://port?angle=turns")


@given(st.sampled_from([(1e-3, 2**32), (1e-6, 2**32), (1e-3, 2**16)]), st.lists(st.integers(1, 5000), min_size=1))
def test_a_counter_that_wraps_gives_times_that_go_on(kind, steps):
    counter, counts = Counter(*kind), kind[1] - 3000 + np.cumsum(steps)
    times = np.array([counter.take(count % kind[1]) for count in counts.tolist()])
    np.testing.assert_allclose(times - times[0], (counts - counts[0]) * kind[0], atol=1e-6)


@given(st.sampled_from([50, 100, 333, 1000]), st.booleans(), st.floats(0.995, 1.005), st.integers(0, 99))
def test_lines_without_a_clock_get_even_times_close_to_when_they_were_taken(rate_hz, stated, pace, seed):
    taken, clock = np.arange(8 * rate_hz) / rate_hz * pace, ArrivalClock(rate_hz if stated else None)
    reads, counts = np.unique(np.ceil(taken / 0.016), return_counts=True)  # as a USB adapter passes them on
    arrivals = reads * 0.016 + np.random.default_rng(seed).uniform(0, 0.004, len(reads))
    times = np.concatenate([clock.times(*each) for each in zip(counts.tolist(), arrivals.tolist(), strict=True)])
    assert (np.diff(times) > 0).all() and not clock.contradicted_hz
    steps = np.diff(times[-4 * rate_hz :]) * rate_hz
    assert abs(steps.mean() - 1) < 0.01 and np.quantile(abs(steps - 1), 0.9) < 0.2
    assert np.ptp(times[-4 * rate_hz :] - taken[-4 * rate_hz :]) < 0.03


def test_a_stated_rate_that_is_wrong_is_named():
    assert "about 100 lines" in decoded("hip_l_angle\n", *["1\n"] * 400, settings="rate=200")[1].warning


def test_the_manuals_sketch_is_understood_by_a_listener_that_comes_late(tmp_path):
    (tmp_path / "board.cpp").write_text(ARDUINO)
    call(tmp_path, require("g++"), f"-I{CHECKOUT / 'examples'}", "board.cpp", "-o", "board")
    for skipped, count in ((0, 600), (100, 400)):
        times, angles = np.transpose(decoded(call(tmp_path, "./board")[skipped:])[0])
        assert len(times) == count
        np.testing.assert_allclose(np.diff(times), 0.005, 1e-5)
        np.testing.assert_allclose(angles, math.radians(135), 1e-6)
