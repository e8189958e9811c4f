"""What the browser tests share."""

import os
from pathlib import Path

from playwright.sync_api import expect

expect.set_options(timeout=60_000)
LAPTOP = {"viewport": {"width": 1366, "height": 768}}
PHONE = {"viewport": {"width": 390, "height": 844}, "has_touch": True, "is_mobile": True}


def look(page, name, settle_ms=4000):
    """Set LOCOMODE_SCREENSHOTS to a folder to keep pictures of the page."""
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]
    if folder := os.environ.get("LOCOMODE_SCREENSHOTS"):
        page.wait_for_timeout(settle_ms)  # until the plots have filled
        page.screenshot(path=Path(folder) / f"{name}.png", full_page=True)


def enter(page, field, value):
    page.fill(field, str(value))
    page.press(field, "Enter")
    page.keyboard.press("Escape")
