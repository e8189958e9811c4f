"""Suggested labels in the editor, in Chromium, on a simulated walk that was really recorded."""

import hashlib
import json
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from helpers import wait_until
from locomode.data import read_recording
from locomode.replay import replay
from recorder.field import recorder
from recorder.pages import PHONE, enter, look

pytestmark = pytest.mark.slow


def test_suggestions_fill_the_gaps_and_stay_marked_until_accepted(visit, trained, csv_root, tmp_path):
    walk, out = read_recording(csv_root / "SIM01" / "walk_1.csv"), tmp_path / "data"
    with recorder(out, "--model", trained("tcn") / "model.onnx") as station:
        station.api("POST", "start", {"subject": "SIM01", "name": "hall"})
        replay(walk, station.url, speed=4)
        station.api("POST", "stop")
        station.await_saved()
        page = visit(station.link)
        page.click("#show-review")
        enter(page, "#new-label", "hop")
        enter(page, "#cursor", 2)
        page.keyboard.press("s")

        def saved():
            wait_until(lambda: page.locator("#saved").inner_text() == "Saved")
            station.await_saved()
            return read_recording(out / "SIM01" / "hall.csv")

        page.click("#suggest")
        expect(page.locator("#suggested")).to_contain_text(re.compile(r"[1-9]\d* model-labelled"))
        suggested = saved()
        assert suggested.suggested.mean() > 0.4 and not suggested.suggested[suggested.labels == "hop"].any()
        assert ((suggested.labels != "hop") & (suggested.labels != "") == suggested.suggested).all()
        true = walk.labels[np.searchsorted(walk.time, suggested.time - 1e-6).clip(max=len(walk) - 1)]
        pairs = zip(suggested.labels[suggested.suggested], true[suggested.suggested], strict=True)
        assert np.mean([ours in theirs for ours, theirs in pairs]) > 0.8

        page.reload()
        page.click("#show-review")
        enter(page, "#cursor", 0)
        page.keyboard.press("n")
        expect(page.locator("#suggested")).to_contain_text(re.compile(r"Doubtful \d+ of \d+: \w+"))
        spans = json.loads((out / "SIM01" / "hall.raw" / "labels.json").read_text())["spans"]
        assert float(page.input_value("#cursor")) in [span["end"] for span in spans]
        look(page, "suggestions")
        phone = visit(station.link, PHONE)
        phone.tap("#show-review")
        expect(phone.locator("#items button.suggested").first).to_be_visible()
        look(phone, "suggestions-phone")
        phone.close()

        waiting = page.locator("#items button.suggested")
        count = waiting.count()
        waiting.first.click()
        page.keyboard.press("a")
        expect(waiting).to_have_count(count - 1)
        page.click("#accept-all")
        expect(waiting).to_have_count(0)
        accepted = saved()
        assert accepted.suggested is None and accepted.labels.tolist() == suggested.labels.tolist()
        spans = json.loads((out / "SIM01" / "hall.raw" / "labels.json").read_text())["spans"]
        digest = hashlib.sha256((trained("tcn") / "model.onnx").read_bytes()).hexdigest()[:8]
        origins = {(span["label"], span.get("proposed"), span.get("model")) for span in spans}
        assert origins - {(label, label, digest) for label in walk.labels} == {("hop", None, None)}


def test_without_a_model_the_route_says_what_is_needed(tmp_path):
    with recorder(tmp_path) as station:
        station.record("hall")
        assert "--model" in station.api("POST", "trials/S01/hall/suggestions", status=400)["detail"]
