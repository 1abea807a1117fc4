"""Gathers the manual's pages, the README and the files that they link to, for `make manual`."""

import re
import shutil
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
TARGET = ROOT / "build/manual"
OUTSIDE = ("config/*", "envs/*.yaml", "workflow/profiles/*/*.yaml", "LICENSE", "CITATION.cff")

shutil.rmtree(TARGET, ignore_errors=True)
shutil.copytree(ROOT / "docs", TARGET, ignore=shutil.ignore_patterns("*.py", "__pycache__"))
# In the site, the pages of docs/ stand at the top, beside the README.
for page in TARGET.glob("*.md"):
    text = page.read_text(encoding="utf-8").replace("](../README.md", "](index.md")
    page.write_text(text.replace("](../", "]("), encoding="utf-8")
for path in (path for pattern in OUTSIDE for path in ROOT.glob(pattern)):
    copy = TARGET / path.relative_to(ROOT)
    copy.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(path, copy)
for source, name in (("README.md", "index.md"), ("config/README.md", "config/README.md")):
    text = (ROOT / source).read_text(encoding="utf-8")
    (TARGET / name).write_text(re.sub(r"\]\((\.\./)?docs/", r"](\1", text), encoding="utf-8")
