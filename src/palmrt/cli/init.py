"""`palmrt init`: propose a reading, ask what the file does not show, and write a config."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

from palmrt.cli.check import first_rows
from palmrt.common.errors import InputError, counted
from palmrt.common.files import write_text
from palmrt.config.base import validated
from palmrt.config.blocks import TableFile
from palmrt.proposal.facts import Fact, Wishes
from palmrt.proposal.proposing import Proposal, propose
from palmrt.proposal.starter import starter_config
from palmrt.report.text.card import card_text
from palmrt.tables.reading import remembering_files


def _say(*lines: str, end: str = "\n") -> None:
    print(*lines, sep="\n", end=end, file=sys.stderr, flush=True)


def _ask(fact: Fact) -> str | None:
    """Give the meaning of the chosen answer, or None if the question is left for later."""
    numbered = (f"{number:3}  {each.meaning}" for number, each in enumerate(fact.answers, 1))
    _say("", fact.question, *numbered)
    while True:
        _say("Its number, or Enter to choose later: ", end="")
        typed = sys.stdin.readline().strip()
        if not typed:
            return None
        if typed.isdecimal() and 1 <= int(typed) <= len(fact.answers):
            return fact.answers[int(typed) - 1].meaning


@remembering_files()
def _interview(file: TableFile, sheets: list[TableFile], wishes: Wishes) -> Proposal:
    """An answer may change the later questions, so the proposal is made anew after each."""
    proposal = propose(file, sheets, wishes)
    asked = set()
    while fact := next((q for q in proposal.questions if q.answers and q.id not in asked), None):
        asked.add(fact.id)
        if meaning := _ask(fact):
            wishes = replace(wishes, answers={**wishes.answers, fact.id: meaning})
            proposal = propose(file, sheets, wishes)
    return proposal


def _reading(proposal: Proposal) -> list[str]:
    if proposal.cohort is None:
        return list(first_rows(proposal.table, proposal.table.columns))
    supposing = ["With the first answer to each question:"] * bool(proposal.questions)
    return [*supposing, card_text(proposal.cohort)]


def init(arguments: argparse.Namespace) -> None:
    block = {
        "path": [arguments.table, *arguments.more] if arguments.more else arguments.table,
        "sheet": arguments.sheet,
        "populations_as_rows": arguments.populations_as_rows,
    }
    file = validated(TableFile, block, "table")
    sheets = [validated(TableFile, {"path": path}, "metadata") for path in arguments.metadata]
    name = Path(arguments.table).resolve().name if Path(arguments.table).is_dir() else None
    target = Path(arguments.output or f"{name or Path(file.paths[0]).stem}.yaml")
    if target.exists() and str(target) != "-":
        raise InputError(f"{target} exists already. Remove it, or name another file with --output.")
    first, *others = arguments.exposure or [None]
    if arguments.event and not first:
        raise InputError("--event needs the column of the survival time, as --exposure COLUMN.")
    wishes = Wishes(first, arguments.reference, arguments.like, others, arguments.event)
    is_at_a_terminal = sys.stdin.isatty() and sys.stderr.isatty()
    proposal = (_interview if is_at_a_terminal else propose)(file, sheets, wishes)
    text = starter_config(proposal)
    print(text, end="", flush=True)
    _say("", *_reading(proposal))
    if str(target) != "-":
        write_text(target, text)
        count = len(proposal.questions)
        task = f"Answer its {counted(count, 'question')}" if count else "If that reading is right"
        _say("", f"Wrote {target}. {task}, then: palmrt {'check' if count else 'run'} {target}")
