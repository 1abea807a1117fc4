"""What palmrt has to tell the user about their data.

Everything is a `Note`. `init`, `check`, the terminal, the report's banner and its methods differ
only in which severities they show.
"""

import re
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

from palmrt.common.errors import InputError

Severity = Literal["reading", "change", "advice", "warning", "stop"]
"""How the file was read; a change to the values, which the methods paragraph must state; a way to
more power, which is for before the run; a threat to the results; and a reason not to run at all.
"""


@dataclass(frozen=True)
class Note:
    severity: Severity
    sentence: str
    remedy: str = ""
    """The lines of config that settle it."""
    is_safe: bool = False
    """Whether the remedy is right whatever the user meant, so that `init` may write it unasked."""
    samples: str = ""
    """Those that it is about, by name. They are kept apart, so that a report can leave them out."""

    @property
    def text(self) -> str:
        named = f"  # {self.samples}" if self.samples else ""
        return "\n".join(filter(None, [self.sentence, textwrap.indent(self.remedy, "  "), named]))


def without_lead_in(text: str) -> str:
    """Drop a note's last sentence, if that only leads to its lines of config."""
    return re.sub(r"(?:^|(?<=\.\s))(?:(?!\.\s).)*:\Z", "", text).strip() or text.rstrip(":")


class StopError(InputError):
    """It keeps its note, so that `init` can try the remedy."""

    def __init__(self, note: Note, others: Iterable[str] = ()) -> None:
        super().__init__("\n".join([*others, note.text]))
        self.note = note


def texts_of(notes: Iterable[Note], *severities: Severity) -> list[str]:
    return [note.text for note in notes if note.severity in severities]


def unless_stopped(notes: Iterable[Note]) -> list[Note]:
    """The first stop is raised at once, so a check may rely on those before it having passed."""
    passed = []
    for note in notes:
        if note.severity == "stop":
            raise StopError(note)
        passed.append(note)
    return passed


@dataclass
class Notes:
    """Each stage fills one of its own and hands it on with its result. No stage reads one."""

    made: list[Note] = field(default_factory=list)
    cells: dict[str, dict[str, int]] = field(default_factory=dict)
    """For each way of reinterpreting a cell, how many it met in each column."""
    changes: set[str] = field(default_factory=set)
    """Those of these ways that alter a measurement, and that the methods must therefore state."""

    def explain(self, sentence: str) -> None:
        self.made.append(Note("reading", sentence))

    def change(self, sentence: str) -> None:
        self.made.append(Note("change", sentence))

    def warn(self, sentence: str, remedy: str = "") -> None:
        self.made.append(Note("warning", sentence, remedy))

    def add(self, notes: Iterable[Note]) -> None:
        self.made += unless_stopped(notes)

    def count_cells(self, what: str, column: str, count: int, is_change: bool = False) -> None:
        if count:
            self.cells.setdefault(what, {})[column] = count
            self.changes |= {what} if is_change else set()
