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

_USUAL = [*range(0x20, 0x100), *map(ord, "−–—…≤≥∞αβγδ")]
_LIGHT = "palmrt DejaVu Sans"
_WIDER = ("Noto Sans CJK JP", "Noto Sans", "Arial Unicode MS", "WenQuanYi Zen Hei")


def _light_copy(source: Path) -> Path:
    """It is kept beside Matplotlib's own list of fonts."""
    name = f"palmrt-{digest(source.name, matplotlib.__version__, _USUAL)}.ttf"
    if not (path := Path(matplotlib.get_cachedir()) / name).exists():
        options = subset.Options(notdef_outline=True, legacy_kern=True, glyph_names=True)
        options.drop_tables += ["FFTM", "MATH"]
        subsetter = subset.Subsetter(options)
        subsetter.populate(unicodes=_USUAL)
        with ttLib.TTFont(source) as font, replacing(path) as partial:
            subsetter.subset(font)
            font.save(partial)
    return path


@cache
def font_families() -> list[str]:
    """In the order in which they are asked for a character."""
    shipped = Path(matplotlib.get_data_path()) / "fonts" / "ttf"
    with suppress(OSError):
        for path in [_light_copy(shipped / f"DejaVuSans{face}.ttf") for face in ("", "-Bold")]:
            entry = font_manager.ttfFontProperty(ft2font.FT2Font(str(path)))
            font_manager.fontManager.ttflist.append(replace(entry, name=_LIGHT))
    installed = set(font_manager.get_font_names())
    return [family for family in (_LIGHT, "DejaVu Sans", *_WIDER) if family in installed]
