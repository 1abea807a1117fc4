"""Fitting text into a width on paper, without breaking a word or a number."""

import re
import unicodedata
from functools import cache

import matplotlib
from matplotlib import ft2font

from palmrt.report.figures.fonts import shipped_font

_WORD_END = re.compile(
    r"(?<=[ /_|;])(?=\S)|(?<=[+,:])(?=[^\W\d])|(?<=[\u3000-\u9fff\uac00-\ud7af])"
)
"""A line may end after a space, a slash or the like, and after any character of East Asia."""
_SLACK = 1.03
"""Hinting makes text a little wider than its outlines."""


@cache
def _font() -> ft2font.FT2Font:
    font = ft2font.FT2Font(str(shipped_font()))
    font.set_size(100, 72)
    return font


@cache
def _ems(letter: str) -> float:
    if unicodedata.east_asian_width(letter) in "WF" or not _font().get_char_index(ord(letter)):
        return 1.0
    return _font().load_char(ord(letter)).linearHoriAdvance / 65536 / 100


def width_of(text: str) -> float:
    """Measure its longest line, in inches."""
    ems = max((sum(map(_ems, line.rstrip())) for line in text.split("\n")), default=0.0)
    return float(_SLACK * ems * matplotlib.rcParams["font.size"] / 72)


def line_height() -> float:
    return float(1.2 * matplotlib.rcParams["font.size"] / 72)


def height_of(text: str) -> float:
    return line_height() * (text.count("\n") + 1)


def _shortened(word: str, inches: float) -> str:
    """A word that no line can hold loses its middle."""
    kept = min(len(word), 400)
    short = word
    while width_of(short) > inches and kept > 2:
        kept -= 1
        short = f"{word[: kept // 2]}…{word[len(word) - (kept + 1) // 2 :]}"
    return short


def _lines(words: list[str], inches: float) -> list[str]:
    lines = [""]
    for word in words:
        if lines[-1] and width_of(lines[-1] + word) > inches:
            lines.append("")
        lines[-1] += word
    return [line.rstrip() for line in lines]


def words_in(text: str) -> list[str]:
    return _WORD_END.split(" ".join(filter(None, re.split(r"[ \t\r\n]", text))))


def wrapped(text: str, inches: float, most_lines: int = 9) -> str:
    """Break a text into lines. If it needs more, it loses its middle.

    Paths of gates differ last, while other names start with their population.
    """
    words = [_shortened(word, inches) for word in words_in(text)]
    lines = _lines(words, inches)
    is_a_path = "/" in text
    kept = int(most_lines > 1) if is_a_path else max(len(words) - 1, 0)
    start = words[:kept]
    end = words[kept:]
    while len(lines) > most_lines and (start or len(end) > 1):
        if len(end) > 1:
            end = end[1:]
        else:
            start = start[:-1]
        lines = _lines([*start, "…", *end], inches)
    # If little but a long word had to go, its start says more than the rest does.
    is_gutted = len("".join(lines)) < min(len("".join(words)), len(_shortened(text, inches))) / 2
    if len(lines) > most_lines or is_gutted:
        return _shortened("".join(words), inches)
    return "\n".join(lines)
