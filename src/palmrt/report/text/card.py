"""The card: how a table was read, on one screen. Every way of starting palmrt shows this one."""

import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from palmrt.cohort.model import Cohort
from palmrt.common.errors import counted, listed
from palmrt.report.text.participants import pair_count, what_is_compared
from palmrt.report.text.phrases import phrases_of
from palmrt.report.text.shares import whole_of
from palmrt.report.text.wording import number

Line = tuple[str, str]
"""A heading, and what stands beside it."""

_WIDTH = 100
_INDENT = 12
_ONE_LINE = _WIDTH - _INDENT - len(" and 9,999 more")
_LONGEST_NAME = 44
_VALUES = {
    "amounts": "Amounts or frequencies",
    "counts": "Counts of cells",
    "parts": "Parts of one whole",
    "signed": "Scores or logarithms",
}


def cut(text: str, width: int = _LONGEST_NAME) -> str:
    """Keep the start and the end, in which the names of gates and of files differ."""
    start = width // 3
    return text if len(text) <= width else f"{text[:start]}…{text[start + 1 - width :]}"


def _fitting(items: Sequence[str], room: int = _ONE_LINE, separator: str = ", ") -> str:
    """List as many as fit, and count the rest."""
    lengths = np.cumsum([len(item) + len(separator) for item in items[:room]])
    shown = max(int((lengths <= room).sum()), 1)
    rest = f" and {len(items) - shown:,} more" if len(items) > shown else ""
    return separator.join(items[:shown]) + rest


def _what_a_row_is(cohort: Cohort) -> str:
    file = cohort.spec.panels[0]
    if file.cells:
        return "One row is one cell"
    if file.long:
        return "One row is one population of a sample"
    if file.populations_as_rows:
        return "One column is one sample"
    if file.groups_as_columns:
        return "Each group has its own columns"
    if file.visits_in_names:
        return "One row has all of a person's visits"
    return "One row is one sample"


def _rows(cohort: Cohort, names_people: bool) -> Iterator[Line]:
    reduction = cohort.reduction
    if reduction is None:
        samples = "up to " * bool(cohort.entries) + counted(int(cohort.has_values.sum()), "sample")
        whose = "" if cohort.whole.has_pairs else ", each of a different person or animal"
        yield "Samples", f"{_what_a_row_is(cohort)}: {samples}{whose}."
        return
    unit = cohort.row_kind.unit
    owners = reduction.people[reduction.rows][cohort.whole.analysed_samples]
    sizes = np.unique(owners, return_counts=True)[1]
    people = counted(len(sizes), unit, "people" if unit == "participant" else "")
    sentence = f"{_what_a_row_is(cohort)}: {counted(int(sizes.sum()), 'sample')} of {people}."
    if names_people and cohort.busiest and sizes.max(initial=0) > 1:
        person, *rows = map(cut, cohort.busiest)
        sentence += f" {person} has the most: {_fitting(rows)}."
    elif sizes.max(initial=0) > 1:
        sentence += f" None has more than {sizes.max():,}."
    yield "Samples", sentence


def _groups(cohort: Cohort) -> list[str]:
    """Name each group with its people, or with its samples if no people are named."""
    whole = cohort.whole
    rows_of = (rows & whole.has_values for rows in whole.group_rows)
    sizes = [len(set(whole.people[rows])) for rows in rows_of]
    names = (cut(name, _ONE_LINE) for name in cohort.question.groups)
    return [f"{name} ({size:,})" for name, size in zip(names, sizes, strict=True)]


def _kind_of(entry: Cohort) -> str:
    question = entry.question
    if all(question.sides):
        return cut(phrases_of(question).direction.replace(f"{question.name} ", ""))
    if entry.parts:
        return counted(len(question.groups), "group")
    return phrases_of(question).test_name if question.groups else "number"


def _who_is_compared(cohort: Cohort) -> str:
    question = cohort.question
    groups = _groups(cohort)
    name = f"{cut(question.name)}{phrases_of(question).aside}"
    references = {contrast.question.sides[1] for contrast in cohort.effects}
    if cohort.entries:
        entries = [f"{cut(each.whole.exposure)} ({_kind_of(each)})" for each in cohort.entries]
        shown = _fitting(entries, 3 * _ONE_LINE)
        return f"With each of {question.title}, on the samples that have it: {shown}."
    if question.has_ratios:
        return f"With {name}: {listed(groups[::-1])}."
    if not groups:
        return f"Along {name}."
    if references == {question.groups[0]}:
        each = "each " * (len(groups) > 2)
        return f"By {name}: {_fitting(groups[1:])} {each}against the reference, {groups[0]}."
    contrasts = f", in {counted(len(cohort.parts), 'contrast')}" if cohort.parts else ""
    return f"By {name}: {_fitting(groups)}{contrasts}."


def _pairing(cohort: Cohort) -> str:
    pairings = {contrast.pairing for contrast in cohort.effects}
    words = "Partly paired"
    if len(pairings) == 1 and "both" not in pairings:
        words = "Paired" if "within" in pairings else "Not paired"
    pairs = pair_count(cohort.whole)
    return f"{words}{': ' * bool(pairs)}{pairs}. {what_is_compared(cohort)}".strip()


def _responses(cohort: Cohort, shows_values: bool) -> str:
    """Those with odd ranges come first, since they are the likeliest to be no responses."""
    labels = dict(zip(cohort.responses, map(cut, cohort.labels), strict=True))
    odd = [
        f"{labels[name]} ({number(low)} to {number(high)})" if shows_values else labels[name]
        for name, (low, high) in cohort.odd_ranges.items()
    ]
    others = [label for name, label in labels.items() if name not in cohort.odd_ranges]
    return f"{len(labels):,}: {_fitting([*odd, *others], 2 * _ONE_LINE)}"


def _values(cohort: Cohort) -> str:
    whole = whole_of(cohort)
    share = f", each as a share of {cut(whole, _ONE_LINE)}" if whole else ""
    return f"{_VALUES[cohort.spec.values]}{share}, analysed {cohort.scale.in_words}."


def _roles(cohort: Cohort) -> Iterator[Line]:
    derived = cohort.spec.derive
    for role, names in cohort.roles.items():
        written = [
            f"{cut(name)} (from {cut(listed(derived[name].sources))})"
            if name in derived
            else cut(name)
            for name in names
        ]
        yield role, _fitting(written)


def _left_out(cohort: Cohort) -> str:
    record = cohort.record
    reasons: Counter[str] = Counter()
    for drop in cohort.left_out:
        reasons[cut(drop.reason, _ONE_LINE)] += len(drop.rows)
    if not reasons.total():
        return "No row."
    counts = [f"{reason} ({count:,})" for reason, count in reasons.most_common() if count]
    return f"{reasons.total():,} of {record.rows_read:,}: {_fitting(counts, 2 * _ONE_LINE, '; ')}."


def card_of(cohort: Cohort, names_people: bool = True, shows_values: bool = True) -> list[Line]:
    """A report that may be forwarded has the card without its ids."""
    return [
        *_rows(cohort, names_people),
        ("Compared", f"{_who_is_compared(cohort)} {_pairing(cohort)}"),
        ("Responses", _responses(cohort, shows_values)),
        ("Values", _values(cohort)),
        *_roles(cohort),
        ("Left out", _left_out(cohort)),
    ]


def card_text(cohort: Cohort) -> str:
    blank = " " * _INDENT
    return "\n".join(
        textwrap.fill(
            text,
            _WIDTH,
            initial_indent=heading.ljust(_INDENT),
            subsequent_indent=blank,
            break_on_hyphens=False,
        )
        for heading, text in card_of(cohort)
    )
