"""From the table's values to the analysed ones: proportions of counts, and the scale."""

import numpy as np

from palmrt.common.arrays import Floats
from palmrt.common.errors import InputError, counted, nearest, some_of
from palmrt.common.notes import Notes
from palmrt.config.blocks import Proportions, Transform
from palmrt.tables.numbers import as_numbers
from palmrt.tables.table import Table


def refuse_first(table: Table, names: list[str], bad: np.ndarray, cause: str) -> None:
    if bad.any():
        row, position = np.argwhere(bad)[0]
        column = table.columns[names[position]]
        raise InputError(f"{column.place(row)}: {column.cells[row]!r} {cause}")


def as_proportions(
    y: Floats, table: Table, names: list[str], rule: Proportions, notes: Notes
) -> Floats:
    refuse_first(table, names, y < 0, "is negative, so it is not a count. Correct or `recode` it.")
    if rule.parent is None:
        totals = np.repeat(y.sum(axis=1, keepdims=True), len(names), axis=1)
        notes.explain("Each response was divided by the sum of all responses in its row.")
    else:
        parents = (
            rule.parent if isinstance(rule.parent, dict) else dict.fromkeys(names, rule.parent)
        )
        for name in sorted(parents.keys() ^ set(names)):
            raise InputError(
                f"proportions.parent: list each response and nothing else; {name!r} is "
                f"{'not listed' if name in names else 'not a response. ' + nearest(name, names)}"
            )
        counts = {
            parent: as_numbers(table.column(parent, "proportions.parent"), notes)
            for parent in dict.fromkeys(parents.values())
        }
        totals = np.column_stack([counts[parents[name]] for name in names])
        for parent in counts:
            children = some_of(name for name in names if parents[name] == parent)
            notes.explain(f"Divided by {parent!r}: {children}.")
    usable = totals > 0
    for name, lost in zip(names, (~usable & ~np.isnan(y)).sum(axis=0), strict=True):
        notes.count_cells(
            "A value is missing because its total is zero or missing", name, int(lost)
        )
    shares = np.divide(y, totals, out=np.full(y.shape, np.nan), where=usable)
    if above := [name for name, over in zip(names, (shares > 1).any(axis=0), strict=True) if over]:
        notes.warn(f"Some counts exceed their parent's: {some_of(above)}.")
    return shares


def _offsets(distances: Floats, rule: Transform) -> Floats:
    """One for each response. `distances` are the values' own from where the logarithm is infinite.

    `auto` looks at no group, so it cannot favour one.
    """
    if rule.offset != "auto":
        return np.full(distances.shape[1], rule.offset)
    smallest = np.where(distances > 0, distances, np.inf).min(axis=0)
    smallest[np.isinf(smallest)] = 1.0  # nothing but zeros, which stay constant whatever is added
    return np.where((distances == 0).any(axis=0), smallest / 2, 0.0)


def _offset_text(rule: Transform, names: list[str], offsets: Floats, notes: Notes) -> str:
    if rule.offset != "auto":
        return f"{rule.offset:g}"
    added = [
        f"{name} ({offset:.3g})" for name, offset in zip(names, offsets, strict=True) if offset
    ]
    notes.explain(
        f"The offset is half the smallest positive value in {some_of(added)}, and otherwise 0."
        if added
        else "The offset is 0, as no response needs one."
    )
    return "offset"


def _add_offset(rule: Transform) -> str:
    scale = f", out_of: {rule.out_of:g}" if rule.out_of else ""
    return (
        "To add half the smallest positive value to each response that needs it:\n"
        f"  transform: {{name: {rule.name}{scale}, offset: auto}}"
    )


def _centred(logs: Floats, y: Floats, names: list[str], notes: Notes) -> Floats:
    """Less each sample's mean log. A mean over fewer responses would be another quantity."""
    is_part = (y > 0).any(axis=0)
    if not is_part.all():
        absent = some_of(np.array(names)[~is_part])
        notes.warn(f"Left out of the clr and not tested, as never above zero: {absent}.")
    if is_part.sum() < 2:
        raise InputError("transform: clr needs at least two responses with values. Use log.")
    gaps = np.isnan(logs[:, is_part])
    if incomplete := int(gaps.any(axis=1).sum()):
        lacking = some_of(np.array(names)[is_part][gaps.any(axis=0)], 3)
        cause = f"The clr needs every response, and values are missing in {lacking}."
        if incomplete == len(y):
            raise InputError(f"transform: {cause} No sample has them all. Use log, or fewer.")
        notes.warn(f"{cause} That leaves out {counted(incomplete, 'sample')}.")
    return np.where(is_part, logs - logs[:, is_part].mean(axis=1, keepdims=True), np.nan)


def _logarithms(
    y: Floats, table: Table, names: list[str], rule: Transform, notes: Notes
) -> tuple[Floats, Floats]:
    offsets = _offsets(y, rule)
    negative = y < 0 if rule.offset == "auto" else (y < 0) & (y + offsets <= 0)
    advice = "Correct or `recode` it, or give an offset that makes it positive."
    refuse_first(table, names, negative, f"is negative, and has no logarithm. {advice}")
    refuse_first(table, names, y + offsets <= 0, f"has no logarithm. {_add_offset(rule)}")
    formula, logs = f"log(value + {_offset_text(rule, names, offsets, notes)})", np.log(y + offsets)
    if rule.name == "clr":
        formula += ", less its mean over the sample's responses"
        logs = _centred(logs, y, names, notes)
    notes.explain(f"Responses are analysed as {formula}.")
    return logs, offsets


def transformed(
    y: Floats, table: Table, names: list[str], rule: Transform, notes: Notes
) -> tuple[Floats, Floats]:
    """The values on the analysed scale, and the offset that each response was given."""
    if rule.name == "none":
        return y, np.zeros(len(names))
    if rule.is_logarithmic:
        return _logarithms(y, table, names, rule, notes)
    whole = rule.out_of or 1.0
    percentages = f"For percentages:\n  transform: {{name: {rule.name}, out_of: 100}}"
    outside = (y < 0) | (y > whole)
    refuse_first(table, names, outside, f"is not between 0 and {whole:g}. {percentages}")
    if rule.name == "arcsine":
        notes.explain(f"Responses are analysed as arcsin(sqrt(value / {whole:g})).")
        return np.arcsin(np.sqrt(y / whole)), np.zeros(len(names))
    distances = np.minimum(y, whole - y)
    offsets = _offsets(distances, rule)
    refuse_first(table, names, distances + offsets <= 0, f"has no logit. {_add_offset(rule)}")
    offset = _offset_text(rule, names, offsets, notes)
    notes.explain(
        f"Responses are analysed as log((value + {offset}) / ({whole:g} - value + {offset}))."
    )
    return np.log((y + offsets) / (whole - y + offsets)), offsets
