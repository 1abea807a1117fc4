"""From the bytes of a text file to its text."""

from charset_normalizer import from_bytes

from palmrt.common.errors import InputError

_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
"""A table has too few letters to tell more code pages apart: µ would pass for Korean."""


def decode(data: bytes, name: str, encoding: str | None = None) -> tuple[str, str]:
    """Give the text, and the encoding in which it was read."""
    candidates = [encoding] if encoding else _ENCODINGS
    matches = from_bytes(data, cp_isolation=candidates, threshold=float("inf"))
    # Among numbers, the library can take a valid UTF-8 "≥" for three Western letters.
    match = next((each for each in matches if each.encoding == "utf_8"), matches.best())
    if match is None:
        raise InputError(
            f"{name} is not a text file in {encoding or 'Unicode or the Western code page'}. Save "
            "it as UTF-8 or xlsx, or name its `encoding` in its block."
        )
    return str(match).replace("\ufeff", "").replace("\x00", "").rstrip("\x1a"), match.encoding
