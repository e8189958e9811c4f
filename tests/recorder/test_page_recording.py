"""In Chromium: Record says what would spoil a trial and what a saved one lacks, and survives slips of the hand."""

import re

import pytest
from playwright.sync_api import expect

from helpers import wait_until
from recorder.field import Nodes, recorder, small_disk
from recorder.pages import PHONE, enter, look

pytestmark = pytest.mark.slow

SMALL_LAPTOP = {"viewport": {"width": 1280, "height": 800}}


def send(nodes, seconds):
    wait_until(lambda sent=nodes.sent: nodes.sent > sent + 167 * seconds)


def test_a_node_that_falls_silent_is_told_beside_start_and_in_the_saved_trial(visit, tmp_path):
    with recorder(tmp_path) as station:
        page = visit(station.link, SMALL_LAPTOP)
        ready, last = page.locator("#ready"), page.locator("#last")
        expect(ready).to_contain_text("No node has been heard yet")
        with Nodes(station.address, [1, 5, 6]) as nodes:
            expect(ready).to_contain_text("Ready")
            enter(page, "#trial", "hall.CSV")
            expect(last).to_contain_text("Recording S01/hall")
            nodes.saturated = 6
            send(nodes, 1)
            nodes.ids.remove(1)
            expect(ready).to_contain_text("foot_r: silent")
            send(nodes, 1)
            look(page, "silent", 0)
            page.dblclick("#start:has-text('Stop')")
        expect(last).to_contain_text(re.compile(r"Saved S01/hall\.csv: .* rows\. Warning: data missing, stuck"))
        expect(last).to_contain_text(re.compile(r"foot_r: data for \d+% of the trial, none from [\d.]+ to [\d.]+ s"))
        expect(last).to_contain_text("Check found: stuck")
        expect(last).to_have_attribute("data-tone", "warning")
        assert [trial["name"] for trial in station.api("GET", "trials")] == ["hall"]
        assert "S01/hall: foot_r: data for" in station.said
        look(page, "holes", 0)

        page.click("#show-review")
        expect(page.locator("#trial-notes")).to_contain_text("foot_r: data for")
        assert "0 packets lost" not in page.inner_text("#trial-notes")
        page.select_option("#sensor", "foot_r")
        page.wait_for_function("""() => {
          const canvas = document.getElementById("timeline");
          const [red, green] = canvas.getContext("2d").getImageData(canvas.width - 9, 150, 1, 1).data;
          return red > 2 * green;
        }""")
        look(page, "holes-review", 500)


def test_a_fault_that_the_model_sees_is_in_sight_and_nodes_are_not_all_well(visit, trained, csv_root, tmp_path):
    fault = "hip_l: hip_l and hip_r look swapped"
    with recorder(tmp_path, "--model", trained("mlp") / "model.onnx") as station:
        page = visit(station.link, SMALL_LAPTOP)
        page.route("**/api/check", lambda route: route.fulfill(json={"lines": [fault], "faults": [fault]}))
        with station.replaying(csv_root / "SIM01" / "walk_1.csv"):
            expect(page.locator("#node-summary")).to_contain_text("not as the model expects")
            expect(page.locator("#ready strong")).to_have_text(fault)
            expect(page.locator("#ready")).to_be_in_viewport(ratio=1)
            expect(page.locator("#modes")).to_be_in_viewport(ratio=1)
            expect(page.locator(".sensors")).to_have_text("hip_r, hip_l, thigh_r")
            look(page, "swapped")

        station.record("other_sensors")
        refusal = station.api("POST", "trials/S01/other_sensors/suggestions", status=400)["detail"]
        assert "under Nodes" in refusal and "data.columns" not in refusal


def test_a_reload_and_a_crash_keep_the_subject_and_the_camera(visit, tmp_path):
    with recorder(tmp_path) as station, Nodes(station.address, [1]):
        page = visit(station.link)
        page.fill("#subject", "AB01")
        page.click("#camera")
        page.wait_for_function("() => document.getElementById('preview').videoWidth")
        page.reload()
        expect(page.locator("#subject")).to_have_value("AB01")
        expect(page.locator("#ready")).to_contain_text("The camera is on")
        page.click("#camera")
        page.reload()
        expect(page.locator("#ready")).to_contain_text("The camera is off")
        enter(page, "#trial", "hall")
        wait_until(lambda: sum(log.stat().st_size for log in tmp_path.glob("AB01/hall.raw/packets.log")) > 9000)
        page.close()
    with recorder(tmp_path) as station:
        page = visit(station.link)
        expect(page.locator("#last")).to_contain_text(re.compile(r"Saved AB01/hall\.csv.*recovered", re.DOTALL))
        expect(page.locator("#subject")).to_have_value("AB01")
        page.fill("#subject", "ab01")
        enter(page, "#trial", "hall")
        expect(page.locator("#complaint")).to_contain_text("AB01/hall exists")
        enter(page, "#trial", "stairs")
        expect(page.locator("#running")).to_have_text("Recording AB01/stairs")


def test_a_full_disk_is_foretold_and_never_called_saved(visit, tmp_path):
    with small_disk(tmp_path) as inside, recorder(tmp_path, inside=inside) as station, Nodes(station.address):
        page = visit(station.link, PHONE)
        expect(page.locator("#ready")).to_contain_text("Only 0.0 GB of disk free")
        page.tap("#start")
        expect(page.locator("#problems")).to_contain_text("was stopped because the disk is full")
        expect(page.locator("#last")).to_contain_text("NOT saved: S01/trial_01")
        expect(page.locator("#running")).to_have_text("Not recording")
        look(page, "full-disk", 0)


def test_a_button_that_says_stop_stops_though_the_answer_to_start_is_late(visit, tmp_path):
    with recorder(tmp_path) as station:
        page = visit(station.link)
        held = []
        page.route("**/api/start", lambda route: held.append((route, route.fetch())))
        page.click("#start")
        page.click("#start:has-text('Stop')")
        wait_until(lambda: page.title() and held)
        route, response = held[0]
        route.fulfill(response=response)
        expect(page.locator("#running")).to_have_text("Not recording")
