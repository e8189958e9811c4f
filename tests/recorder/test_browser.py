"""The whole job in Chromium, with its fake camera and simulated nodes."""

import json
import re
import signal
import subprocess

import numpy as np
import pytest
from playwright.sync_api import expect

import locomode
from helpers import wait_until
from locomode.data import read_recording
from locomode.data.labels import label_spans
from recorder.field import Nodes, recorder
from recorder.pages import PHONE, enter, look

pytestmark = pytest.mark.slow


def modes(path):
    return [span.label for span in label_spans(read_recording(path)) if span.label]


def test_from_nodes_to_a_live_model(visit, tmp_path):
    out = tmp_path / "data"
    csv, raw = out / "SIM01" / "stairs.csv", out / "SIM01" / "stairs.raw"
    with recorder(out) as station, Nodes(station.address) as nodes:
        page = visit(station.link)
        expect(page.locator("#node-summary")).to_have_text("11 heard, all well")
        expect(page.locator("#nodes .node").first).to_contain_text(re.compile(r"167 Hz0.0%93%[-+][\d.]+ ms"))
        enter(page, "[aria-label='Position of node 7']", "Lower Back")
        expect(page.get_by_label("Position of node 7")).to_have_value("lower_back")
        page.click("#camera")
        page.wait_for_function("() => document.getElementById('preview').videoWidth")
        page.keyboard.press("1")
        page.fill("#subject", "SIM01")
        enter(page, "#trial", "stairs")
        expect(page.locator("#running")).to_contain_text("Recording SIM01/stairs")
        wait_until(lambda: list(raw.glob("video-1.json")))
        for nodes.mode, key in (("stand", "1"), ("walk", "2"), ("stair_ascent", "3")):  # the last key is a slip
            page.keyboard.press(key)
            wait_until(lambda sent=nodes.sent: nodes.sent > sent + 850)  # enough for an input profile
            if key == "1":
                page.keyboard.press("m")
        video = next(path for path in raw.glob("video-1.*") if path.suffix != ".json")
        wait_until(lambda: video.stat().st_size > 5000)  # before the stop
        page.keyboard.press("r")
        expect(page.locator("#running")).to_have_text("Not recording")
        page.click("#camera")

        page.click("#show-review")
        expect(page.locator("#saved")).to_have_text("Saved")
        assert modes(csv) == ["stand", "walk", "ramp_ascent"]
        before, log = read_recording(csv), (raw / "packets.log").read_bytes()
        assert len(before.channels) == 66 and "lower_back_acc_x" in before.channels
        video_start = json.loads((raw / "video-1.json").read_text())["start_s"]
        assert 0 < video_start < json.loads((raw / "summary.json").read_text())["duration_s"] - 1
        enter(page, "#cursor", round(video_start + 1, 3))
        page.wait_for_function("() => Math.abs(document.getElementById('player').currentTime - 1) < 0.01")

        items = page.locator("#items button")
        items.filter(has_text="ramp_ascent").click()
        enter(page, "#item-label", "stair_ascent")
        items.filter(has_text="walk").click()
        page.keyboard.press("Delete")
        expect(items).to_have_count(3)
        page.keyboard.press("Control+z")
        expect(items).to_have_count(4)

        items.filter(has_text="walk").click()
        boundary, duration = (
            float(page.input_value("#item-start")),
            json.loads((raw / "summary.json").read_text())["duration_s"],
        )
        page.locator("#timeline").scroll_into_view_if_needed()
        box = page.locator("#timeline").bounding_box()
        page.mouse.move(box["x"] + box["width"] * boundary / duration + 3, box["y"] + 45)
        page.mouse.down()
        page.mouse.move(box["x"] + box["width"] * (boundary + 0.1) / duration + 3, box["y"] + 45, steps=3)
        page.mouse.up()
        assert float(page.input_value("#item-start")) == pytest.approx(boundary + 0.1, abs=0.02)
        page.keyboard.press("t")
        expect(items.nth(1)).to_contain_text("stand->walk")

        page.set_input_files(
            "#attach", {"name": f"phone{video.suffix.upper()}", "mimeType": "video/mp4", "buffer": video.read_bytes()}
        )
        expect(page.locator("#upload")).to_contain_text("Attached")
        enter(page, "#video-start", -0.5)
        enter(page, "#cursor", 1)
        items.filter(has_text="sync").click()
        page.click("#match")
        expect(page.locator("#saved")).to_have_text("Saved")
        labels = json.loads((raw / "labels.json").read_text())
        assert labels["video_starts"] == {"2": pytest.approx(labels["markers"][0]["time"] - 1.5)}
        assert video.with_stem("video-2").read_bytes() == video.read_bytes()
        page.click("#play")
        page.wait_for_function("() => document.getElementById('cursor').value > 2")
        page.keyboard.press("Space")
        look(page, "review")
        phone = visit(station.link, PHONE)
        phone.tap("#show-review")
        expect(phone.locator("#items button")).to_have_count(5)
        look(phone, "review-phone")
        phone.close()
        page.close()
        station.finish()

    after = read_recording(csv)
    assert modes(csv) == ["stand", "stand->walk", "walk", "stair_ascent"]
    assert np.array_equal(after.values, before.values, equal_nan=True) and (raw / "packets.log").read_bytes() == log
    locomode.train(f"data.root={out}", "split=none", "model.epochs=30", f"out={tmp_path / 'run'}")

    with recorder(out, "--model", tmp_path / "run" / "model.onnx", "--subject", "SIM01") as station:
        page = visit(station.link)
        model = page.locator("#model")
        expect(model).to_contain_text("nonestale")
        expect(page.locator("#missing")).to_contain_text("lower_back")
        with Nodes(station.address) as nodes:
            phone = visit(station.link, PHONE)
            phone.tap("#start")
            for nodes.mode in ("stand", "stair_ascent"):
                phone.locator("#modes button", has_text=nodes.mode).tap()
                expect(page.locator("#label")).to_have_text(nodes.mode)
                expect(model).to_contain_text(re.compile(rf"{nodes.mode}ok · \d+% sure"))
            expect(page.locator("#input-check")).to_contain_text("lower_back: matches the model")
            look(page, "record")
            nodes.saturated = 8
            expect(model).to_contain_text(re.compile("stale · .*stuck"))
            expect(phone.locator("#input-check.faulty")).to_contain_text("_acc_x is stuck on one value")
            expect(phone.locator(".node.troubled")).to_contain_text("saturated")
            look(phone, "record-phone")
            phone.close()
            nodes.saturated = None
            expect(model).to_contain_text("sure")
            station.process.send_signal(signal.SIGSTOP)
            expect(model).to_contain_text("nonestale")
            station.process.send_signal(signal.SIGCONT)
            expect(model).to_contain_text("sure")
        expect(model).to_contain_text("nonestale")
        page.close()
        assert station.api("GET", "state")["trial"]["name"] == "trial_01"  # closing the pages did not stop it


def test_https_with_a_token_and_markup_that_stays_text(visit, tmp_path):
    pem = tmp_path / "both.pem"
    make = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=locomode -keyout - -out -"
    pem.write_bytes(subprocess.run(make.split(), capture_output=True, check=True).stdout)
    with recorder(tmp_path / "data", "--token", "--cert", pem) as station:
        assert station.link.startswith("https://") and "?token=" in station.link
        page = visit(station.link, PHONE, ignore_https_errors=True)
        assert "token" not in page.url
        page.reload()
        expect(page.locator("#camera-note")).to_contain_text("localhost or HTTPS")
        enter(page, "#own-mode", "<i>hop</i>")
        expect(page.locator("#label")).to_have_text("<i>hop</i>")
        enter(page, "#trial", "../<i>x</i>")
        expect(page.locator("#complaint")).to_contain_text("'../<i>x</i>' cannot name a trial")
        assert page.locator("i").count() == 0

        page.tap("#camera")
        with Nodes(station.address, [1, 5]) as nodes:
            expect(page.locator("#ready")).to_contain_text("The camera is on")
            page.fill("#trial", "hall")
            page.tap("#start")
            expect(page.locator("#camera-note")).to_contain_text("MB of video saved")
            wait_until(lambda sent=nodes.sent: nodes.sent > sent + 100)
            page.tap("#start:has-text('Stop')")
        page.tap("#show-review")
        expect(page.locator("#saved")).to_have_text("Saved")
        page.wait_for_function("() => document.getElementById('player').videoWidth")
