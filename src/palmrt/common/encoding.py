"""From the bytes of a text file to its text."""

import codecs
import re
from collections.abc import Collection

from palmrt.common.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_CODE_PAGES = (
    "cp1252",
    "mac_roman",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp850",
    "cp932",
    "gb18030",
    "cp949",
)


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


STRAYS_AS_WESTERN = "palmrt-cp1252"
"""An error handler for UTF-8 into which a little Windows text has been pasted."""
codecs.register_error(STRAYS_AS_WESTERN, _as_western)


def _is_mostly_utf8(data: bytes) -> bool:
    text = data.decode("utf-8", "surrogateescape")
    return len(re.findall(r"[^\x00-\x7f]", text)) > 3 * len(_STRAY_BYTE.findall(text))


def _unicode_encoding(data: bytes) -> str:
    marked = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    head = data[:4000]
    if marked is None and head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return marked or "utf-8"


def _code_page(data: bytes, expected: Collection[str]) -> str:
    """The code page in which the config's own words appear, or else the least garbled one."""
    from charset_normalizer.md import mess_ratio

    unusual = b"\n".join([line for line in data.splitlines() if not line.isascii()][:200])
    words = [word for word in expected if not word.isascii()]
    ranked = []
    for preference, code_page in enumerate(_CODE_PAGES):
        try:
            text = unusual.decode(code_page)
        except UnicodeDecodeError:
            continue
        # Western Windows is by far the likeliest, so another must be clearly better.
        mess = mess_ratio(text[:20_000], maximum_threshold=10) + 0.1 * (preference > 0)
        ranked.append((-sum(word in text for word in words), mess, preference, code_page))
    return min(ranked)[-1]


def encoding_of(head: bytes, expected: Collection[str] = ()) -> str:
    """Of a file that is streamed, from its start, which may end within a character."""
    chosen = _unicode_encoding(head)
    try:
        codecs.getincrementaldecoder(chosen)().decode(head)
    except UnicodeError:
        return (
            _code_page(head, expected)
            if chosen == "utf-8" and not _is_mostly_utf8(head)
            else chosen
        )
    return chosen


def decode(
    data: bytes, name: str, encoding: str | None = None, expected: Collection[str] = ()
) -> tuple[str, str | None]:
    """The text, and the code page if one had to be guessed."""
    chosen = encoding or _unicode_encoding(data)
    guess = None
    try:
        try:
            text = data.decode(chosen)
        except UnicodeDecodeError:
            if encoding or chosen != "utf-8":
                raise
            if _is_mostly_utf8(data):
                guess = "UTF-8 with some cp1252"
                text = data.decode("utf-8", STRAYS_AS_WESTERN)
            else:
                guess = _code_page(data, expected)
                text = data.decode(guess)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{name}, line {line}: this is not valid {chosen} text. Save the file again as UTF-8."
        ) from None
    text = text.rstrip("\x00\x1a").replace("\ufeff", "")
    if text.find("\x00") != text.rfind("\x00") and re.search("[\x01-\x08]", text):
        raise InputError(f"{name} is not a text file or a workbook. Export it as CSV or xlsx.")
    return text.replace("\x00", ""), guess
