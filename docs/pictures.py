"""Renews the manual's pictures. `make pictures` runs it, after the synthetic demo.

Those of the worked examples are renewed if their result folders, gut and booster, are in results/.
"""

import shutil
from pathlib import Path

from playwright.sync_api import sync_playwright

import palmrt

DOCS, RESULTS = Path(__file__).parent, Path("results").resolve()

with sync_playwright() as playwright:
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    page = playwright.chromium.launch(executable_path=path).new_page()
    page.set_viewport_size({"width": 1280, "height": 860})
    page.goto((RESULTS / "report.html").as_uri())
    page.screenshot(path=DOCS / "report.png")
shutil.copyfile(RESULTS / "figures/top-findings.png", DOCS / "top-findings.png")


for folder, response, name in (
    ("gut", "Enterocyte", "counts"),
    ("booster", "TemraCD4", "time-course"),
):
    if (RESULTS / folder).exists():
        palmrt.load(RESULTS / folder).plot(response).savefig(DOCS / f"example-{name}.png")
