"""The facts of a reading, each with its evidence and its alternatives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from palmrt.common.messages import Answer


@dataclass(frozen=True)
class Fact:
    id: str
    question: str
    answers: tuple[Answer, ...]
    """The likeliest first."""
    evidence: str = ""
    """How the file shows that the first answer is right. Without that, it is only likely."""
    chosen: int | None = None
    """The place of the user's answer."""

    @property
    def is_open(self) -> bool:
        return self.chosen is None and not self.evidence

    @property
    def place(self) -> int:
        """That of the answer which holds, or which is supposed as long as the fact is open."""
        return self.chosen or 0


@dataclass(frozen=True)
class Wishes:
    """What the user has said, by flags or by answers."""

    exposure: str | None = None
    reference: str | None = None
    like: str | None = None
    """The published study whose analysis is to be repeated."""
    others: Sequence[str] = ()
    """Further exposures, which make a list with the first."""
    event: str | None = None
    """The column of the events, if the first exposure is a survival time."""
    is_wide: bool = False
    """Whether each row is a sample, whatever the table looks like."""
    answers: Mapping[str, str] = field(default_factory=dict)
    """The meaning of the chosen answer, by its fact's id. One that is no longer offered lapses."""


class Inquiry:
    """It collects the facts while a table is looked at."""

    def __init__(self, wishes: Wishes | None = None) -> None:
        self.wishes = wishes or Wishes()
        self.facts: dict[str, Fact] = {}

    def settle(self, id: str, question: str, answers: Sequence[Answer], evidence: str = "") -> Fact:
        meanings = [answer.meaning for answer in answers]
        wanted = self.wishes.answers.get(id)
        chosen = meanings.index(wanted) if wanted in meanings else None
        self.facts[id] = Fact(id, question, tuple(answers), evidence, chosen)
        return self.facts[id]
