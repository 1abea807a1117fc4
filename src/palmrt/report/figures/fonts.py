"""The figures' fonts."""

from functools import cache
from pathlib import Path

import matplotlib
from matplotlib import font_manager, ft2font

USUAL_FONT = "DejaVu Sans"
_WIDER = ("Noto Sans CJK JP", "Noto Sans", "Arial Unicode MS", "WenQuanYi Zen Hei")


def shipped_font() -> Path:
    return Path(matplotlib.get_data_path()) / "fonts" / "ttf" / "DejaVuSans.ttf"


@cache
def _shipped_letters() -> set[int]:
    return set(ft2font.FT2Font(str(shipped_font())).get_charmap())


def needs_other_fonts(text: str) -> bool:
    return not _shipped_letters().issuperset(map(ord, text.replace("\n", "")))


@cache
def font_families() -> list[str]:
    """List them in the order in which they are asked for a character."""
    installed = set(font_manager.get_font_names())
    return [USUAL_FONT, *(family for family in _WIDER if family in installed), "sans-serif"]
