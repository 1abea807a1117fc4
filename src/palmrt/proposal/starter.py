"""A proposal as a starter config. An open question stands in it with the lines of each answer."""

import re
import textwrap
from collections.abc import Iterator
from typing import Any

from palmrt.common.messages import as_yaml
from palmrt.config.analysis import CHOOSE
from palmrt.config.spec import with_lines
from palmrt.proposal.facts import Fact
from palmrt.proposal.proposing import Proposal, in_order

_WIDTH = 110
_DERIVED = ("derive", "recode")
"""Several questions may add to these blocks, so they are written with what all answers need."""
_KEYS = {"comparison": "exposure", "reference": "exposure", "people": "participant"}
_HINTS = {
    "exposure": "Name any column of groups or numbers; or run `palmrt init` with --metadata FILE.",
    "table": "The other lines suppose the first answer. For another, run init at a terminal.",
}


def _comment(text: str, indent: str = "") -> Iterator[str]:
    """YAML allows no control character, even in a comment. A quoted value has them escaped."""
    legible = re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029]", "", text)
    for line in legible.splitlines():
        yield from (f"# {indent}{part}" for part in textwrap.wrap(line, _WIDTH))


def _with_its_answers(fact: Fact, skipped: tuple[str, ...] = ()) -> Iterator[str]:
    for number, answer in enumerate(fact.answers, 1):
        yield from _comment(f"{number}. {answer.meaning}")
        lines = (as_yaml(key, value) for key, value in answer.fix.items() if key not in skipped)
        yield from (f"#      {line}" for line in lines)


def _lines_of(key: str, value: Any) -> list[str]:
    if key != "derive":
        return [as_yaml(key, value)]
    return ["derive:", *(f"  {as_yaml(*each)}" for each in value.items())]


def _key_of(fact: Fact) -> str:
    """Give the key that stands open in its place."""
    first = next(iter(fact.answers[0].fix)) if fact.answers else fact.id
    return _KEYS.get(fact.id, first)


def starter_config(proposal: Proposal) -> str:
    keys = dict(proposal.keys)
    above = {key: list(_comment(text)) for key, text in proposal.comments.items()}
    for fact in (fact for fact in proposal.facts if fact.is_open):
        key = _key_of(fact)
        for answer in fact.answers:
            keys = with_lines(keys, {k: v for k, v in answer.fix.items() if k in _DERIVED})
        supposed = fact.answers[0].fix.keys() - {key, *_DERIVED} if fact.answers else set()
        keys = {k: v for k, v in keys.items() if k not in supposed} | {key: CHOOSE}
        advice = f" Put the right answer's lines in place of the line with {CHOOSE}." * bool(
            fact.answers
        )
        above[key] = [
            *above.get(key, ()),
            *_comment(fact.question + advice),
            *_with_its_answers(fact, _DERIVED),
            *_comment(_HINTS.get(key, "")),
        ]
    lines = []
    for key, value in in_order(keys).items():
        lines += [*above.get(key, ()), *_lines_of(key, value)]
    for stop in (stop for stop in proposal.stops if stop.is_open):
        advice = " Add the right answer's lines, in place of any with the same keys." * bool(
            stop.answers
        )
        lines += [*_comment(f"{CHOOSE}: {stop.question}{advice}"), *_with_its_answers(stop)]
    return "\n".join(lines) + "\n"
