"""The figures' fonts.

Each PDF embeds the glyphs that it uses, and finding them among DejaVu's 6,000 takes a quarter of a
figure's time. So text is set in a copy with only the usual ones, and the whole font gives the rest.
"""

from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

import matplotlib
from fontTools import subset, ttLib
from matplotlib import font_manager, ft2font

from palmrt.common.files import digest, replacing

_USUAL = {*range(0x20, 0x7F), *range(0xA0, 0x100), *map(ord, "−–—…≤≥∞αβγδμ")}
LIGHT = "palmrt DejaVu Sans"
_WIDER = ("Noto Sans CJK JP", "Noto Sans", "Arial Unicode MS", "WenQuanYi Zen Hei")


def _light_copy(source: Path) -> Path:
    """It is kept beside Matplotlib's own list of fonts."""
    name = f"palmrt-{digest(source.name, matplotlib.__version__, sorted(_USUAL))}.ttf"
    if not (path := Path(matplotlib.get_cachedir()) / name).exists():
        options = subset.Options(notdef_outline=True, legacy_kern=True, glyph_names=True)
        options.drop_tables += ["FFTM", "MATH", "GPOS", "GDEF"]
        subsetter = subset.Subsetter(options)
        subsetter.populate(unicodes=_USUAL)
        with ttLib.TTFont(source) as font, replacing(path) as partial:
            subsetter.subset(font)
            font.save(partial)
    return path


def shipped_font(face: str = "") -> Path:
    return Path(matplotlib.get_data_path()) / "fonts" / "ttf" / f"DejaVuSans{face}.ttf"


@cache
def _shipped_letters() -> set[int]:
    return set(ft2font.FT2Font(str(shipped_font())).get_charmap())


def is_unusual(text: str) -> bool:
    return not _USUAL.issuperset(map(ord, text.replace("\n", "")))


def needs_other_fonts(text: str) -> bool:
    return is_unusual(text) and not _shipped_letters().issuperset(map(ord, text.replace("\n", "")))


@cache
def font_families() -> list[str]:
    """In the order in which they are asked for a character."""
    with suppress(OSError):
        for path in [_light_copy(shipped_font(face)) for face in ("", "-Bold")]:
            entry = font_manager.ttfFontProperty(ft2font.FT2Font(str(path)))
            font_manager.fontManager.ttflist.append(replace(entry, name=LIGHT))
    installed = set(font_manager.get_font_names())
    return [family for family in (LIGHT, "DejaVu Sans", *_WIDER) if family in installed]
