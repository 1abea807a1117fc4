"""What palmrt has to tell the user about their data.

Each thing that it notices is decided, a stop or a caution. `init`, `check`, the terminal and the
report all show the same messages, and docs/messages.md explains them by their ids.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import yaml

from palmrt.common.errors import InputError

Severity = Literal["reading", "change", "decided", "caution", "stop"]
"""How the file was read; a change to the values, which the methods must state; a default that the
table and the design settle; a weakness of the study; and a question that only the user can answer.
"""
Fix = Mapping[str, Any]
"""Config keys with their values."""
MISTAKE_ID = "mistake"
Notation = Callable[[str, Any], str]
"""It writes one key and its value."""


def as_yaml(key: str, value: Any) -> str:
    style: dict[str, Any] = {"sort_keys": False, "allow_unicode": True, "width": 10**9}
    block = yaml.safe_dump({key: value}, default_flow_style=True, **style)
    return str(block).strip()[1:-1]


def as_keyword(key: str, value: Any) -> str:
    """The keys of the table's block are arguments of their own in Python."""
    if key == "table" and isinstance(value, Mapping):
        return ", ".join(f"{name}={each!r}" for name, each in value.items() if name != "path")
    return f"{key}={value!r}"


@dataclass(frozen=True)
class Answer:
    meaning: str
    """When it is the right one, as a sentence."""
    fix: Fix


@dataclass(frozen=True)
class Message:
    id: str
    severity: Severity
    sentence: str
    answers: tuple[Answer, ...] = field(default=(), compare=False)
    """A decision has at most one, which has been applied. A stop has one for each possibility."""
    samples: str = ""
    """Those that it is about, by name. They are kept apart, so that a report can leave them out."""

    def written(self, notation: Notation = as_yaml) -> str:
        """Give the sentence and the id, and then the lines for each answer to a stop."""
        named = f" The samples are {self.samples}." if self.samples else ""
        label = "" if self.id in (MISTAKE_ID, "reading") else f" [{self.id}]"
        lines = [f"{self.sentence}{named}{label}"]
        for answer in self.answers if self.severity == "stop" else ():
            lines.append(f"  # {answer.meaning}")
            lines += [f"  {notation(key, value)}" for key, value in answer.fix.items()]
        return "\n".join(lines)

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Message":
        answers = tuple(Answer(**answer) for answer in stored["answers"])
        return cls(**{**stored, "answers": answers})


def decided(id: str, sentence: str, samples: str = "", /, **fix: Any) -> Message:
    """A decision needs no sentence if `check` and the methods show its keys anyway."""
    return Message(id, "decided", sentence, (Answer("", fix),) if fix else (), samples)


def caution(id: str, sentence: str) -> Message:
    return Message(id, "caution", sentence)


def stop(id: str, sentence: str, *answers: Answer) -> Message:
    return Message(id, "stop", sentence, answers)


def answer(meaning: str, /, **fix: Any) -> Answer:
    return Answer(meaning, fix)


def with_severity(messages: Iterable[Message], *severities: Severity) -> list[Message]:
    return [message for message in messages if message.severity in severities]


class StopError(InputError):
    """All that must be settled before a table can be analysed."""

    def __init__(self, *stops: Message, notation: Notation = as_yaml) -> None:
        parts = [each.written(notation) for each in stops]
        if any(each.answers for each in stops):
            parts.append("Take the lines of the right answer, in place of any with the same keys.")
        super().__init__("\n".join(parts))
        self.stops = stops


def stops_of(error: InputError) -> tuple[Message, ...]:
    """A plain error is a stop whose sentence says what to correct."""
    return error.stops if isinstance(error, StopError) else (stop(MISTAKE_ID, str(error)),)


@dataclass
class Notes:
    """The messages of one reading of a table, to which each stage adds."""

    made: list[Message] = field(default_factory=list)
    cells: dict[str, dict[str, int]] = field(default_factory=dict)
    """For each way of reinterpreting a cell, how many it met in each column."""
    changes: set[str] = field(default_factory=set)
    """Those of these ways that alter a measurement, and that the methods must therefore state."""

    def explain(self, sentence: str) -> None:
        self.add([Message("reading", "reading", sentence)])

    def change(self, sentence: str) -> None:
        self.add([Message("reading", "change", sentence)])

    def caution(self, id: str, sentence: str) -> None:
        self.add([caution(id, sentence)])

    def add(self, messages: Iterable[Message]) -> None:
        for message in messages:
            if message not in self.made:
                self.made.append(message)

    def count_cells(self, what: str, column: str, count: int, is_change: bool = False) -> None:
        if count:
            self.cells.setdefault(what, {})[column] = count
            self.changes |= {what} if is_change else set()
