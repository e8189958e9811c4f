"""In Chromium: no button moves when the state changes, and all fit a finger and a phone."""

import pytest
from playwright.sync_api import expect

from helpers import CHECKOUT, wait_until
from recorder.field import Nodes, recorder
from recorder.pages import LAPTOP, PHONE, enter, look

pytestmark = pytest.mark.slow

MODEL = CHECKOUT / "tests/release/golden/models/mlp/model.onnx"
LONG = "a_very_long_name" * 3
# Each control's box on the page, by a number that it keeps, and whether its text fits.
MEASURE = """() => [...document.querySelectorAll("button, select, input")]
  .filter((control) => control.checkVisibility() && !control.closest("#items, #nodes"))
  .map((control) => {
    const { x, y, width, height } = control.getBoundingClientRect();
    const [left, top] = control.closest("#alerts") ? [x, y] : [x + scrollX, y + scrollY];
    const fits = !control.matches("button:not(#own-modes *)")
      || (control.scrollWidth <= control.clientWidth && control.scrollHeight <= control.clientHeight);
    control.key ??= `${(window.controls = (window.controls ?? 0) + 1)} ${control.id || control.textContent}`;
    return [control.key, [left, top, width, height], fits];
  })"""


@pytest.mark.parametrize("width", [320, 390, 1366])
def test_no_control_moves_or_is_squeezed(visit, tmp_path, width):
    device = LAPTOP if width > 1000 else PHONE | {"viewport": {"width": width, "height": 740}}
    first_boxes = {}

    def check(state, selector, text):
        expect(page.locator(selector)).to_contain_text(text)
        look(page, f"{width}-{state}", 0)
        for key, box, fits in page.evaluate(MEASURE):
            assert box == pytest.approx(first_boxes.setdefault(key, box), abs=0.1), f"{key} moved at {state}"
            assert fits and min(box[2:]) >= 44 and box[0] + box[2] <= width, f"{key} is squeezed at {state}"

    with recorder(tmp_path, "--model", MODEL) as station:
        page = visit(station.link, device)
        check("idle", "#last", "No trial")
        enter(page, "#trial", "../" + LONG)
        check("refused", "#complaint", "cannot name")
        with Nodes(station.address, [1, 5]) as nodes:
            page.click("#camera")
            enter(page, "#trial", LONG)
            enter(page, "#own-mode", LONG)
            expect(page.locator("#label")).to_have_text(LONG)
            page.click("#mark")
            page.route("**/api/check", lambda route: route.fulfill(json={"lines": [LONG] * 12, "faulty": True}))
            expect(page.locator("#input-check")).to_contain_text(LONG)
            page.unroute("**/api/check")
            check("recording", "#running", LONG)
            page.click("#camera")
            wait_until(lambda sent=nodes.sent: nodes.sent > sent + 200)
            page.click("#start")
        check("saved", "#last", "Saved")

        page.click("#show-review")
        check("review", "#items", "sync")
        page.locator("#items button").first.click()
        page.click("#zoom-in")
        page.click("#play")
        check("playing", "#saved", "Saved")
        page.locator("#items button", has_text="sync").click()
        check("marker", "#saved", "Saved")
        page.context.set_offline(True)
        page.click("#delete")
        check("not-saved", "#saved", "NOT saved")
        page.context.set_offline(False)
        check("saved-again", "#trial-notes", "rows")

        station.api("POST", "start", {"subject": "S01"})
        station.api("POST", "stop")
        page.select_option("#trials", label="S01/trial_01")
        check("no-video", "#trial-notes", "no node sent")
        page.click("#show-record")
        check("empty", "#last", "NOT saved")
        station.process.kill()
        check("gone", "#running", "Not connected")
