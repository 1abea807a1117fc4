"""Renews the manual's pictures. `make pictures` runs it, after the synthetic demo.

Those of the worked examples are renewed if their result folders are in results/.
"""

import re
import shutil
import subprocess
import sys
import tempfile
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
    command = [sys.executable, "-m", "palmrt", "start", "--no-browser"]
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as server,
    ):
        try:
            page.goto(re.findall(r"http\S+", server.stdout.readline())[0])
            page.click("#demo")
            page.wait_for_selector("#run:enabled")
            page.screenshot(path=DOCS / "start.png")
        finally:
            server.terminate()
shutil.copyfile(RESULTS / "figures/top-findings.png", DOCS / "top-findings.png")


for folder, response, name in (
    ("gut", "Enterocyte", "counts"),
    ("booster", "TemraCD4", "time-course"),
):
    if (RESULTS / folder).exists():
        palmrt.load(RESULTS / folder).plot(response).savefig(DOCS / f"example-{name}.png")
if (screen := RESULTS / "milieu-interieur-screen").exists():
    palmrt.load(screen).figure("contrast-grid").savefig(DOCS / "example-screen.png", dpi=130)
