"""What a single cell says: its text, whether it is missing, and which others it equals."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from datetime import date, timedelta
from typing import cast

Cell = str | float

_INVISIBLE = re.compile("[\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff\xad]")
_BREAKS = re.compile(r" *(?:_x000D_|[\t\r\n\x0b\x0c\x1c-\x1e\x85\u2028\u2029])+ *|\xa0")
_TEXT_FORMULA = re.compile(r'="([^"]*)"')
_PLAIN_NUMBER = re.compile(r"[+-]?(?:0|[1-9][0-9]{0,14})(?:[.,][0-9]+)?")
_WHOLE_WITH_ZEROS = re.compile(r"([0-9]+)[.,]0+")

# fmt: off
_MISSING = {
    "", "na", "n/a", "n.a.", "n.a", "n\\a", "nan", "null", "<na>", "\\n", "missing", ".", "?",
    "#n/a", "#na", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!", "#spill!", "#calc!",
    "#nv", "#wert!", "#zahl!", "#bezug!", "#valeur!", "#n/d", "#n/b",
}
# fmt: on
_MISSING_AMONG_NUMBERS = {"-", "--", "---", "–", "—", "none", "unknown", "not available"}
"""Among categories, these can be real levels."""

_FROM_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}


class _Unmeasured(str):
    """An empty cell that can be told from other empty cells, by `is`."""


UNMEASURED = _Unmeasured()
"""Missing, and not merely absent: `absent_as_zero` leaves it missing."""

UNCALCULATED = "=(a formula without a stored value)"

_BOOLEANS = {"yes": "true", "on": "true", "no": "false", "off": "false"}


def cleaned(text: str) -> str:
    """Without padding, invisible marks, line breaks or a spreadsheet's ="text" wrapper."""
    if not (text.isascii() and text.isprintable()) or "_x000D_" in text:
        text = _BREAKS.sub(" ", _INVISIBLE.sub("", unicodedata.normalize("NFC", text)))
        text = text.replace("\x00", "")
    text = text.strip()
    wrapped = _TEXT_FORMULA.fullmatch(text) if text.startswith("=") else None
    return wrapped[1].strip() if wrapped else text


def text_of(value: object) -> str:
    """Of a date, a duration or the like. Whole days are written as a text file would have them."""
    text = cleaned(str(value))
    return text.removesuffix(" 00:00:00") if isinstance(value, date | timedelta) else text


def as_text(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell
    return str(int(cell)) if cell.is_integer() and abs(cell) < 1e17 else repr(cell)


def is_missing(cell: Cell, among_numbers: bool = False) -> bool:
    if not isinstance(cell, str):
        return False
    folded = cell.casefold()
    return folded in _MISSING or (among_numbers and folded in _MISSING_AMONG_NUMBERS)


def is_absent(cell: Cell) -> bool:
    """Whether a response's cell is missing as one that was looked for and not found would be."""
    is_error = isinstance(cell, str) and cell.startswith("#")
    return is_missing(cell, among_numbers=True) and cell is not UNMEASURED and not is_error


def id_text(cell: Cell) -> str:
    """`007` stays `007`, and the `8310.0` that a program made of 8310 is `8310` again."""
    text = as_text(cell)
    whole = _WHOLE_WITH_ZEROS.fullmatch(text)
    return whole[1] if whole and len(text) - len(whole[1]) < 4 else text


def id_key(cell: Cell) -> str:
    return " ".join(id_text(cell).casefold().split())


def narrow(text: str) -> str:
    """With full-width letters and digits, which Asian keyboards type, as ordinary ones."""
    return text if text.isascii() else text.translate(_FROM_FULL_WIDTH)


def value_key(cell: Cell, exact_case: bool = False, is_identifier: bool = False) -> str:
    """Equal for values that differ only in case, spacing, or how a number or a yes is written."""
    text = " ".join(narrow(as_text(cell)).split())
    text = text if exact_case else text.casefold()
    if _PLAIN_NUMBER.fullmatch(text):
        if is_identifier:  # 1.1 and 1.10 are two samples, though one number
            return id_text(text)
        return as_text(float(text.replace(",", ".")))
    return _BOOLEANS.get(text, text)


def are_alleles(spellings: Collection[str]) -> bool:
    """Such as BB, Bb and bb, or A/a; not yes and Yes."""
    return all(re.fullmatch(r"(?i)(?:([a-z])[/|]?\1 ?)+", spelling) for spelling in spellings)


def natural_order(key: str) -> tuple[list[tuple[str, int, str]], str]:
    """Sorts `P2` before `P10`, and the same way with or without leading zeros."""
    parts = re.findall(r"([^0-9]*)0*([0-9]*)", key)
    return [(text, len(digits), digits) for text, digits in parts], key


def matched_part(match: re.Match[str]) -> str:
    """Give the pattern's first group that took part, or else its whole match."""
    return next((group for group in match.groups() if group is not None), match[0]).strip()


def extracted(pattern: str, text: str) -> str:
    """Give the part of the text that the pattern picks, which is empty without a match."""
    match = re.search(pattern, text)
    return matched_part(match) if match else ""


def joined(cells: Sequence[Cell]) -> str:
    """Put each cell's text on a line, so that one search covers them all. None has a line break."""
    try:
        return "\n".join(cast(Sequence[str], cells))
    except TypeError:  # some are numbers
        return "\n".join(map(as_text, cells))


def has_text(cells: Sequence[Cell]) -> bool:
    return any(cell != "" for cell in cells)
