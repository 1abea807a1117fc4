"""The desk as plain values, from which the page's script draws everything."""

from contextlib import suppress
from typing import Any

from palmrt.common import limits
from palmrt.common.errors import InputError, some_of
from palmrt.config.blocks import as_list
from palmrt.proposal.choices import block_under, exposures_of, roles_of
from palmrt.proposal.facts import Fact
from palmrt.proposal.layouts import sheets_of
from palmrt.proposal.proposing import Proposal
from palmrt.report.text.card import card_of
from palmrt.start import workspace
from palmrt.start.desk import Desk
from palmrt.tables.cell_values import as_text, extracted, is_missing, natural_order
from palmrt.tables.headers import mostly_text
from palmrt.tables.name_parts import parts_of, pattern_of_parts
from palmrt.tables.table import Table
from palmrt.tables.times import in_time_order

_SHOWN_ROWS = 5
_LONGEST_CELL = 80
_SECTIONS = {
    "table": {"table", "metadata", "id", "rows", "sheet", "recode"},
    "columns": {"responses", "values", "transform", "proportions", "absent_as_zero"},
}


def _question(fact: Fact) -> dict[str, Any]:
    """A mistake has no answers, and its sentence starts with the key that it is about."""
    keys = {fact.id, fact.question.partition(":")[0].partition(".")[0]}
    keys.update(list(fact.answers[0].fix)[:1] if fact.answers else ())
    sections = (name for name, own in _SECTIONS.items() if own & keys)
    return {
        "id": fact.id,
        "section": next(sections, "comparison"),
        "text": fact.question,
        "answers": [answer.meaning for answer in fact.answers],
        "chosen": fact.chosen,
    }


def _values_of(name: str | None, proposal: Proposal) -> list[str]:
    """List the few values of a column, which may be a derived one, in their order."""
    rule = proposal.keys.get("derive", {}).get(name) or {"from": name}
    column = proposal.table.columns.get(as_list(rule["from"])[0]) if name else None
    if column is None:
        return []
    texts = {as_text(cell) for cell in set(column.cells) if not is_missing(cell)}
    values = sorted(
        {extracted(rule.get("pattern", ".+"), t) for t in texts} - {""}, key=natural_order
    )
    return (in_time_order(values) or values) if len(values) <= limits.EXPOSURE_LEVELS else []


def _names(table: Table) -> dict[str, Any] | None:
    """Give the parts of the first sample's name, each with the values that it has in all names."""
    column = table.columns.get(table.id or "", table.first)
    names = [as_text(cell) for cell in column.cells]
    parts = parts_of(names[0])
    if len(parts) < 2 or not mostly_text(column.cells):
        return None
    values = (
        dict.fromkeys(extracted(pattern_of_parts(place, place), name) for name in names)
        for place in range(len(parts))
    )
    described = [
        {"text": p, "values": some_of(own, 4)} for p, own in zip(parts, values, strict=True)
    ]
    return {"column": column.name, "parts": described}


def _comparison(proposal: Proposal) -> dict[str, Any]:
    keys = proposal.cohort.spec.written() if proposal.cohort else proposal.keys
    exposure = exposures_of(keys)[0]
    visits = block_under(keys, "visits", "summary")
    kind = "pairs" if exposure.get("pairs") == "all" else "reference"
    if exposure.get("order"):
        kind = "trend"
    elif exposure.get("event"):
        kind = "survival"
    elif proposal.cohort and not proposal.cohort.members[0].question.groups:
        kind = "number"
    return {
        "column": exposure.get("column"),
        "kind": kind,
        "participant": keys.get("participant"),
        "groups": exposure.get("order") or _values_of(exposure.get("column"), proposal),
        "reference": exposure.get("reference"),
        "is_custom": any(map(exposure.get, ("case", "control", "contrasts"))),
        "visits": _values_of(visits.get("column"), proposal),
        "summary": visits.get("summary")
        if visits.get("summary") in ("change", "slope")
        else "level",
        "first_visit": visits.get("from"),
        "adjust_for_first": visits.get("adjust_for_first", False),
        "visit": visits.get("column"),
    }


def _reading(proposal: Proposal) -> dict[str, Any]:
    table = proposal.table
    roles = roles_of(proposal.keys, table)
    asked = (f for f in (*proposal.facts, *proposal.stops) if f.is_open or f.chosen is not None)
    cohort = proposal.cohort
    block = proposal.keys.get("table")
    columns = []
    for name, column in table.columns.items():
        cells = [as_text(cell)[:_LONGEST_CELL] for cell in column.cells[:_SHOWN_ROWS]]
        columns.append([name, roles.get(name, "none"), cells])
    in_the_file = [n for n, c in table.columns.items() if c.is_metadata or not table.left_behind]
    cautions = cohort.record.cautions if cohort else []
    return {
        "block": block if isinstance(block, dict) else {},
        "rows": len(table),
        "columns": columns,
        "raw_columns": [*in_the_file, *table.left_behind],
        "names": _names(table),
        "comparison": _comparison(proposal),
        "questions": list(map(_question, asked)),
        "card": card_of(cohort) if cohort else [],
        "cautions": [each.sentence for each in cautions],
    }


def view_of(desk: Desk) -> dict[str, Any]:
    workbook: list[str] = []
    with suppress(InputError), desk.remembering():
        workbook = sheets_of(desk.table) if desk.table and not desk.opened else []
    return {
        "table": desk.table,
        "sheets": desk.sheets,
        "opened": str(desk.opened or ""),
        "files": workspace.tables(),
        "most_bytes": limits.FILE_BYTES,
        "workbook": workbook,
        "layout": desk.layout | {"is_wide": desk.is_wide},
        "error": desk.error,
        "reading": _reading(desk.proposal) if desk.proposal else None,
        "is_ready": desk.is_ready,
        "run": desk.run.status() if desk.run else None,
    }
