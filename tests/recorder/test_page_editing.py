"""In Chromium: an edit, a key or a touch in Review does what the operator meant, and only to the trial in sight."""

import json

import pytest
from playwright.sync_api import expect

from helpers import wait_until
from locomode.data import read_recording
from locomode.data.labels import label_spans
from locomode.replay import replay
from recorder.field import recorder
from recorder.pages import LAPTOP, PHONE, enter, look
from rig import first_seconds

pytestmark = pytest.mark.slow

SPANS = [(0.0, 0.5, "stand"), (0.5, 1.0, "walk"), (1.0, 1.5, "sit"), (1.5, 2.0, "hop")]


@pytest.fixture(scope="module")
def station(tmp_path_factory, csv_root):
    with recorder(out := tmp_path_factory.mktemp("data")) as station:
        station.out = out
        station.record("another", "AB")
        station.api("POST", "start", {"subject": "S01", "name": "hall"})
        replay(first_seconds(read_recording(csv_root / "SIM01" / "walk_1.csv"), 3), station.url)
        station.api("POST", "stop")
        station.await_saved()
        yield station


@pytest.fixture
def review(station, visit):
    def opened(device=LAPTOP, **more):
        spans = [{"start": start, "end": end, "label": label} for start, end, label in SPANS]
        spans[1] |= more
        station.api("PUT", "trials/S01/hall/labels", {"revision": stored(station)["revision"], "spans": spans})
        page = visit(station.link, device)
        page.click("#show-review")
        page.select_option("#trials", label="S01/hall")
        expect(page.locator("#items button")).to_have_count(4)
        item(page, "walk").click()
        return page

    return opened


def stored(station):
    return json.loads((station.out / "S01" / "hall.raw" / "labels.json").read_text())


def await_spans(station, page, expected):
    def spans():
        page.wait_for_timeout(20)  # lets the page's routes run
        return [(each["start"], each["end"], each["label"]) for each in stored(station)["spans"]]

    wait_until(lambda: spans() != SPANS)
    assert spans() == expected


def item(page, label):
    return page.locator("#items button", has_text=label)


def point(station, page, time, y=45):
    duration = station.api("GET", "trials/S01/hall")["summary"]["duration_s"]
    return {"x": page.locator("#timeline").bounding_box()["width"] * time / duration, "y": y}


@pytest.mark.parametrize(
    ("field", "text", "then", "device", "expected"),
    [
        ("start", "0.3", 1.75, LAPTOP, [(0, 0.3, "stand"), (0.3, 1, "walk"), *SPANS[2:]]),
        ("end", "1.2", 2.5, LAPTOP, [SPANS[0], (0.5, 1.2, "walk"), (1.2, 1.5, "sit"), SPANS[3]]),
        ("label", "run", 1.75, PHONE, [SPANS[0], (0.5, 1, "run"), *SPANS[2:]]),
        ("label", "run", "hop", LAPTOP, [SPANS[0], (0.5, 1, "run"), *SPANS[2:]]),
    ],
)
def test_a_typed_value_goes_to_the_span_it_was_typed_for(station, review, field, text, then, device, expected):
    page = review(device)
    page.fill(f"#item-{field}", text)
    press = "tap" if device is PHONE else "click"
    if then == "hop":
        item(page, then).click()
    else:
        getattr(page.locator("#timeline"), press)(position=point(station, page, then))
    await_spans(station, page, expected)
    expect(page.locator("#item-label")).to_have_value("" if then == 2.5 else "hop")


def test_keys_mean_the_same_after_any_click_or_choice(station, review):
    page = review()
    page.click("#add-marker")
    page.keyboard.press("Space")
    assert page.evaluate("document.activeElement.id") != "add-marker"
    page.wait_for_function("() => document.getElementById('cursor').value > 0.6")
    expect(page.locator("#play")).to_contain_text("Play")  # it has reached the end, and the cursor rests
    expect(item(page, "sync")).to_have_count(1)
    page.focus("#trials")
    for key in "am":  # A is also the first letter of the other trial
        page.keyboard.press(key)
    expect(item(page, "sync")).to_have_count(2)
    page.fill("#cursor", "2.5")
    page.keyboard.press("Enter")
    page.keyboard.press("m")
    expect(item(page, "2.5 s ◆ sync")).to_have_count(1)
    page.focus("#undo")  # as by Tab
    page.keyboard.press("Space")
    expect(item(page, "sync")).to_have_count(2)

    item(page, "walk").click()
    enter(page, "#item-end", 0.2)
    expect(page.locator("#complaint")).to_contain_text("To (0.2 s) must be after From (0.5 s)")
    expect(page.locator("#item-end")).to_have_value("1")
    expect(page.locator("#saved")).to_have_text("Saved")


def test_another_page_never_puts_another_trial_under_the_keys(station, review):
    page = review()
    page.keyboard.press("Delete")
    station.record("newer")
    expect(page.locator("#trials option")).to_have_count(3)
    expect(page.locator("#trials")).to_have_value("trials/S01/hall")
    page.keyboard.press("Control+z")
    expect(item(page, "walk")).to_have_count(1)
    expect(page.locator("#saved")).to_have_text("Saved")

    page.select_option("#trials", label="S01/newer")
    expect(page.locator("#trial-notes")).to_contain_text("S01/newer.csv")
    station.api("POST", "trials/S01/newer/discard")
    expect(page.locator("#saved")).to_have_text("S01/newer was discarded or removed elsewhere")
    expect(page.locator("#editor")).to_be_hidden()


def test_an_edit_whose_answer_is_lost_is_saved_and_so_is_the_next(station, review):
    page = review()
    page.route("**/labels?*", lambda route: (route.fetch(), route.abort()))
    page.keyboard.press("Delete")
    expect(page.locator("#saved")).to_have_text("NOT saved: keep this page open")
    item(page, "hop").click()
    page.keyboard.press("Delete")
    page.unroute_all(behavior="wait")
    expect(page.locator("#saved")).to_have_text("Saved")
    labels = [span.label for span in label_spans(read_recording(station.out / "S01" / "hall.csv")) if span.label]
    assert labels == ["stand", "sit"]
    expect(page.locator("#complaint")).to_be_hidden()


@pytest.mark.parametrize("typed", ["walk", "run"])
def test_typing_a_suggestion_s_label_accepts_it_and_keeps_what_was_proposed(station, review, typed):
    page = review(suggested=True)
    enter(page, "#item-label", typed)
    wait_until(lambda: "suggested" not in stored(station)["spans"][1])
    assert stored(station)["spans"][1] == {"start": 0.5, "end": 1, "label": typed, "proposed": "walk"}


def test_a_finger_moves_an_edge(station, review):
    page = review(PHONE)
    page.evaluate("document.getElementById('timeline').scrollIntoView({block: 'center'})")
    box, screen = page.locator("#timeline").bounding_box(), page.context.new_cdp_session(page)
    for kind, times in (("Start", [1.99]), ("Move", [2.2]), ("Move", [2.49]), ("End", [])):
        points = [{"x": box["x"] + point(station, page, time)["x"], "y": box["y"] + 45} for time in times]
        screen.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
    await_spans(station, page, [*SPANS[:3], (1.5, pytest.approx(2.5, abs=0.03), "hop")])
    look(page, "touch", 500)


def test_a_removed_video_goes_to_the_bin_and_no_other_takes_its_number(station, review):
    page = review()
    for number in (1, 2):
        page.set_input_files("#attach", {"name": "a.mp4", "mimeType": "video/mp4", "buffer": b"frames"})
        expect(page.locator("#videos")).to_have_value(str(number))
        page.click("#remove-video")
        page.click("#discarding .primary")
        expect(page.locator("#videos option")).to_have_count(0)
    assert [path.read_bytes() for path in station.out.glob(".bin/*/S01/hall.raw/*.mp4")] == [b"frames"] * 2
    assert not list(station.out.glob("S01/hall.raw/*.mp4"))
