import shutil

import pytest
from playwright.sync_api import sync_playwright


@pytest.fixture(scope="module")
def browser(needs):
    path = (
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome")
    )
    needs(path, "Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=path, args=["--disable-background-networking"]
        )


@pytest.fixture
def open_page(browser):
    """Fails the test on any console message, script error, alert or request."""
    trouble = []

    def opened(folder, width=1280):
        page, address = (
            browser.new_page(viewport={"width": width, "height": 800}),
            (folder.path / "report.html").as_uri(),
        )
        for event in ("console", "pageerror"):
            page.on(event, lambda what: trouble.append(str(what)))
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.on(
            "request",
            lambda request: request.url in (address, "about:blank") or trouble.append(request.url),
        )
        page.goto(address)
        return page

    yield opened
    assert trouble == []
