import re

import pytest

from recorder.field import chromium


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def visit(browser):
    """Opens pages. None may throw, or ask anything of another address."""
    from playwright.sync_api import expect

    from recorder.pages import LAPTOP

    pages, faults = [], []

    def opened(link, device=LAPTOP, **options):
        pages.append(page := browser.new_page(**device, **options))
        page.on("pageerror", lambda error: faults.append(error))
        origin = re.match(r"\w+://[^/]+", link)[0]
        page.on("request", lambda request: origin in request.url or faults.append(request.url))
        page.goto(link)
        expect(page.locator("#running")).to_contain_text("ecording")
        return page

    yield opened
    for page in pages:
        page.context.close()
    assert not faults
