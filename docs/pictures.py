"""Renews the manual's pictures of the report from the synthetic demo. `make pictures` runs it."""

import shutil
from pathlib import Path

from playwright.sync_api import sync_playwright

DOCS, RESULTS = Path(__file__).parent, Path("results").resolve()

with sync_playwright() as playwright:
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    page = playwright.chromium.launch(executable_path=path).new_page()
    page.set_viewport_size({"width": 1280, "height": 860})
    page.goto((RESULTS / "report.html").as_uri())
    page.screenshot(path=DOCS / "report.png")
shutil.copyfile(RESULTS / "figures/top-findings.png", DOCS / "top-findings.png")
