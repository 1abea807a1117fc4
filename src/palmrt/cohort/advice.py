"""Trying advice before it is given. What would stop the run or empty a group is withheld."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from palmrt.cohort.model import Cohort
from palmrt.common.errors import InputError
from palmrt.common.notes import Note, without_lead_in
from palmrt.config.analysis import Analysis
from palmrt.config.base import validated
from palmrt.config.comparisons import overridden
from palmrt.config.yaml_file import parse_yaml
from palmrt.tables.table import PLACEHOLDERS

_REGROUPING = {"exposure", "recode", "case_sensitive"}
"""Advice on these keys may be meant to change the groups."""


def _changes_of(note: Note) -> dict[str, Any]:
    """Give none for lines that the user must first fill in or choose among."""
    try:
        changes = parse_yaml(note.remedy, "the advice")
    except InputError:
        return {}
    return {} if any(word in str(changes) for word in PLACEHOLDERS) else changes


def _advised(
    changes: dict[str, Any], cohort: Cohort, config: Analysis, build: Callable[[Analysis], Cohort]
) -> Cohort | None:
    """Give the cohort that the advice leads to, unless it stops or lacks a group."""
    try:
        content = overridden(config.as_dict() | {"comparisons": {}}, changes, "")
        advised = build(validated(Analysis, content, "the advice"))
    except InputError:
        return None
    has_all_groups = len(advised.question.groups) >= len(cohort.question.groups)
    return advised if has_all_groups or _REGROUPING & changes.keys() else None


def with_tried_advice(
    cohort: Cohort, config: Analysis, build: Callable[[Analysis], Cohort]
) -> Cohort:
    """Keep each note's warning, and its lines only if `build` makes a whole cohort with them.

    A second transform is withheld too, if the first settles both notes.
    """
    notes = []
    still_open: set[str] | None = None
    for note in cohort.record.notes:
        changes = _changes_of(note) if note.remedy else {}
        is_a_transform = list(changes) == ["transform"]
        is_settled = is_a_transform and still_open is not None and note.sentence not in still_open
        if not changes:
            notes.append(note)
        elif not is_settled and (advised := _advised(changes, cohort, config, build)):
            notes.append(note)
            if is_a_transform:
                still_open = {each.sentence for each in advised.record.notes}
        elif note.severity == "warning":
            sentence = without_lead_in(note.sentence)
            notes.append(replace(note, sentence=sentence, remedy="", is_safe=False))
    return replace(cohort, record=replace(cohort.record, notes=notes))
