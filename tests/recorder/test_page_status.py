"""In Chromium: the page says what is saved, and renames, discards and restores trials, and shows nodes' own faults."""

import re
import socket

import pytest
from filelock import FileLock
from playwright.sync_api import expect

from helpers import wait_until
from locomode.data import read_recording
from locomode_deploy.wire import packet
from locomode_deploy.wire.health import Health, to_datagram
from recorder.field import Nodes, recorder
from recorder.pages import PHONE, enter, look

pytestmark = pytest.mark.slow


def test_the_last_trial_is_reported_renamed_discarded_and_restored(visit, tmp_path):
    with recorder(tmp_path) as station:
        page = visit(station.link, PHONE)
        last = page.locator("#last")
        page.tap("#camera")
        page.wait_for_function("() => document.getElementById('preview').videoWidth")
        with Nodes(station.address, [1]) as nodes:
            page.tap("#start")
            expect(last).to_contain_text("Recording S01/trial_01")
            expect(page.locator("#discard-last")).to_be_disabled()
            wait_until(lambda sent=nodes.sent: nodes.sent > sent + 60)
            page.route("**/videos/*", lambda route: route.abort())  # the video's end arrives after the rename
            with FileLock(tmp_path / "S01" / "trial_01.raw" / ".lock"):
                page.tap("#start:has-text('Stop')")
                expect(last).to_have_text("Saving S01/trial_01…")
        expect(last).to_contain_text("Saved")
        rows = len(read_recording(tmp_path / "S01" / "trial_01.csv"))
        expect(last).to_have_text(re.compile(rf"Saved S01/trial_01\.csv: [\d.]+ s, {rows} rows"))
        page.tap("#camera")

        page.tap("#rename-last")
        page.fill("#new-name", "<i>x</i>")
        page.keyboard.press("Enter")
        expect(page.locator("#naming .refusal")).to_contain_text("'<i>x</i>' cannot name a trial")
        look(page, "rename", 0)
        page.fill("#new-subject", "AB")
        page.fill("#new-name", "hall")
        page.tap("#naming .primary")
        expect(last).to_contain_text("Saved AB/hall.csv")
        page.unroute("**/videos/*")
        wait_until(lambda: page.title() and station.api("GET", "trials/AB/hall")["videos"])
        expect(page.locator("#complaint")).to_be_hidden()
        assert not (tmp_path / "S01").exists()

        page.tap("#discard-last")
        page.tap("#discarding .primary")
        expect(last).to_contain_text("Discarded AB/hall")
        page.tap("#restore-last")
        expect(last).to_contain_text("Saved AB/hall.csv")

        page.tap("#show-review")
        page.tap("#discard")
        page.tap("#discarding .primary")
        expect(page.locator("#saved")).to_have_text("No trial to review")
        station.record("hall", "AB")
        page.tap("#open-bin")
        expect(page.locator("#binned")).to_contain_text("AB/hall")
        look(page, "bin", 0)
        page.tap("#binned button")
        expect(page.locator("#naming .refusal")).to_contain_text("never overwritten")
        page.fill("#new-name", "first")
        page.tap("#naming .primary")
        expect(page.locator("#trial-notes")).to_contain_text(re.compile(rf"AB/first\.csv: .* {rows} rows"))
        page.tap("#rename")
        page.fill("#new-name", "First")
        page.tap("#naming .primary")
        expect(page.locator("#trial-notes")).to_contain_text("AB/First.csv")
        assert sorted(path.name for path in tmp_path.glob("AB/*.csv")) == ["First.csv", "hall.csv"]


def test_a_node_s_own_faults_and_battery_are_shown(visit, tmp_path):
    told = Health({"imu": 57, "other_sensor": 70_000, "sync": 2}, ("imu",), 0.41)
    with recorder(tmp_path) as station, socket.socket(type=socket.SOCK_DGRAM) as node:
        node.connect(station.address)
        page = visit(station.link, PHONE)

        def shows(selector, text):
            node.send(packet.encode(5, 0, ["thigh_r_acc_x"], [0], [1]))
            node.send(to_datagram(5, told))
            node.send(to_datagram(6, Health({"imu": 9}, ("imu",))))
            return text in page.locator(selector).inner_text()

        wait_until(lambda: shows("#nodes", "imu 57 (rising), other sensor 65535+, sync 2"))
        wait_until(lambda: shows("#nodes", "41%") and shows("#nodes strong", "faults"))
        wait_until(lambda: shows("#other-nodes", "udp:6: imu 9 (rising)"))
        look(page, "faults", 0)


def test_an_edit_is_called_saved_only_once_it_is_in_the_csv(visit, tmp_path):
    csv = tmp_path / "S01" / "a.csv"
    with recorder(tmp_path) as station:
        station.record("a")
        page = visit(station.link)
        saved, notes = page.locator("#saved"), page.locator("#trial-notes")
        page.click("#show-review")
        page.click("#items button")
        with FileLock(tmp_path / "S01" / "a.raw" / ".lock"):
            enter(page, "#item-label", "sit")
            expect(saved).to_have_text("Saving…")
        expect(saved).to_have_text("Saved")
        assert "sit" in read_recording(csv).labels

        enter(page, "#item-label", "a->b->c")
        expect(saved).to_have_text("NOT saved: your edit was undone")
        page.click("#items button")
        page.context.set_offline(True)
        enter(page, "#item-label", "hop")
        expect(saved).to_have_text("NOT saved: keep this page open")
        expect(notes).to_contain_text("does not answer")
        page.context.set_offline(False)
        expect(saved).to_have_text("Saved")
        assert "hop" in read_recording(csv).labels

        csv.write_text("mine")
        expect(saved).to_have_text("NOT saved")
        expect(notes).to_contain_text("changed by another program")
        page.click("#show-record")
        expect(page.locator("#last")).to_contain_text("NOT saved: S01/a")
        station.process.kill()
        expect(page.locator("#last")).to_contain_text("Cannot tell")


def test_no_button_can_be_pressed_before_it_works(visit, tmp_path):
    with recorder(tmp_path) as station:
        station.record("a")
        page = visit(station.link)
        held = []
        page.route("**/api/setup", lambda route: held.append(route))
        page.reload()
        wait_until(lambda: page.title() and held)
        assert page.locator("button:visible:enabled").all_inner_texts() == []
        held[0].continue_()
        page.click("#show-review")
        expect(page.locator("#cursor")).to_be_visible()


def test_a_late_list_of_trials_undoes_no_discard_and_no_restore(visit, tmp_path):
    with recorder(tmp_path) as station:
        station.record("a")
        station.record("b")
        page = visit(station.link)
        notes = page.locator("#trial-notes")
        page.click("#show-review")
        expect(notes).to_contain_text("S01/b.csv")

        def press_before_the_list_arrives(button, request):
            held = []
            page.route("**/api/trials", lambda route: held.append((route, route.fetch())), times=1)
            wait_until(lambda: page.title() and held)
            with page.expect_request_finished(lambda done: request in done.url):
                page.click(button)
            expect(page.locator("dialog[open]")).to_have_count(0)
            route, response = held[0]
            route.fulfill(response=response)

        page.click("#discard")
        press_before_the_list_arrives("#discarding .primary", "/discard")
        expect(notes).to_contain_text("S01/a.csv")
        page.click("#open-bin")
        press_before_the_list_arrives("#binned button", "/restore")
        expect(notes).to_contain_text("S01/b.csv")
