import pytest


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
