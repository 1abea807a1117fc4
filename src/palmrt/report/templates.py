"""Filling in the pages. Every value is escaped, so users' text stays text."""

import base64
from pathlib import Path
from typing import Any

import jinja2

from palmrt.report.text import wording

_ASSETS = Path(__file__).parent / "assets"


def _embedded(path: Path) -> str | None:
    if not path.exists():
        return None
    return f"data:image/png;base64,{base64.b64encode(path.read_bytes()).decode()}"


def render(template: str, **values: Any) -> str:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_ASSETS),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    templates.filters.update(number=wording.number, percent=wording.percent, effect=wording.effect)
    templates.filters.update(thousands="{:,}".format, embedded=_embedded)
    return templates.get_template(template).render(**values)
