"""Mistakes in a user's config or data, and the phrases that their messages share."""

from collections.abc import Iterable
from difflib import SequenceMatcher


class InputError(Exception):
    """Something that the user can mend. The message names the place, the cause and the fix."""


class TooLargeError(InputError):
    """A table is beyond the limits of the layout that it was read in."""


def nearest(name: str, valid: Iterable[str]) -> str:
    """A sentence with the valid name that is most like `name`."""
    best = max(
        valid,
        key=lambda v: SequenceMatcher(None, name.casefold(), v.casefold()).ratio(),
        default=None,
    )
    return "" if best is None else f"Did you mean {best!r}?"


def some_of(items: Iterable[object], most: int = 8) -> str:
    names = [str(item) for item in items]
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def plural_of(noun: str) -> str:
    if noun.endswith(("ch", "x")):
        return f"{noun}es"
    return f"{noun[:-1]}ies" if noun.endswith("ly") else f"{noun}s"


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or plural_of(noun)}"


def yaml_text(text: str) -> str:
    """The text as a YAML scalar that can be pasted into a config."""
    if text.isprintable():
        return "'" + text.replace("'", "''") + "'"
    escaped = (c if c.isprintable() and c not in '"\\' else f"\\U{ord(c):08X}" for c in text)
    return f'"{"".join(escaped)}"'


def listed(items: list[str]) -> str:
    return " and ".join([", ".join(items[:-1]), items[-1]] if len(items) > 1 else items)
