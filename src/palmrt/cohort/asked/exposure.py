"""The exposure: two groups, several levels, ordered levels, or a number."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from palmrt.cohort.asked.variables import Variable, as_factor, as_variable
from palmrt.cohort.rows.filters import check_values_occur
from palmrt.common import limits
from palmrt.common.arrays import Floats, Mask
from palmrt.common.errors import InputError, some_of
from palmrt.common.messages import Notes, StopError, answer, decided, stop
from palmrt.config.analysis import Analysis
from palmrt.config.blocks import Exposure, ExposureColumn, as_list
from palmrt.inference.registry import ExposureKind
from palmrt.tables.cell_values import as_text, value_key
from palmrt.tables.table import Column, Table

REST = "rest"


@dataclass(frozen=True)
class CodedExposure:
    """For groups and levels, `values` are positions in `levels`, the control or reference first."""

    name: str
    kind: ExposureKind
    values: Floats
    levels: list[str]
    steps: list[str] = field(default_factory=list)
    """The ordered levels of a trend, whose `values` are positions among these."""
    pairs: list[tuple[list[int], list[int]]] = field(default_factory=list)
    """For each chosen contrast, the levels that are its cases and those that are its controls.

    An empty side stands for the rest.
    """


def _check_no_product(tables: Sequence[Table], rule: ExposureColumn) -> None:
    parts = [part.strip(" `") for part in re.split("[:*]", rule.column)]
    known = {name for table in tables for name in table.columns}
    if rule.column not in known and len(parts) == 2 and known.issuperset(parts):
        by, column = parts
        meaning = f"Test whether the effect of {column!r} depends on {by!r}."
        product = answer(meaning, exposure={"column": column, "by": by})
        raise StopError(stop("interaction", f"exposure: {rule.column!r} is no column.", product))


def check_exposure_values(
    tables: Sequence[Table], rule: ExposureColumn, key: str = "exposure"
) -> None:
    """Before any row is dropped, so that a typing mistake is told from a group left empty."""
    _check_no_product(tables, rule)
    columns = [table.columns[rule.column] for table in tables if rule.column in table.columns]
    for part in ("case", "control", "reference", "order") if columns else ():
        check_values_occur(as_list(getattr(rule, part)), columns, f"{key}.{part}")
    if isinstance(rule, Exposure) and columns:
        named = [value for value in rule.chosen if value.casefold() != REST]
        check_values_occur(named, columns, f"{key}.contrasts")
    if isinstance(rule, Exposure) and rule.by:
        check_exposure_values(tables, rule.by, f"{key}.by")
    if isinstance(rule, Exposure) and rule.event:
        check_exposure_values(tables, rule.event, f"{key}.event")


def read_exposure(
    column: Column, rule: ExposureColumn, config: Analysis, notes: Notes
) -> tuple[Variable, dict[int, str]]:
    """The column as a variable, and the rows that it leaves out with their reasons."""
    chosen = rule.chosen if isinstance(rule, Exposure) else []
    named = rule.named or chosen
    variable = (
        as_factor(column, notes, named)
        if named or rule.pairs == "all"
        else as_variable(column, config.categorical, notes)
    )
    reasons = {int(row): f"{column.name} is missing" for row in np.flatnonzero(variable.missing)}
    if rule.order or (rule.case and rule.control):
        keys = {column.key(value) for value in named}
        if rule.order and len(keys) < len(named):
            raise InputError("exposure.order: a value is listed twice. Remove one.")
        if len(keys) < sum(
            len({*map(column.key, side or [])}) for side in (rule.case, rule.control)
        ):
            raise InputError("exposure: a value is listed under both case and control. Remove one.")
        outside = "not in the order" if rule.order else "neither case nor control"
        for row, cell in enumerate(column.cells):
            if column.key(cell) not in keys:
                reasons.setdefault(row, f"{column.name} is {as_text(cell)}, {outside}")
    if chosen and not any(_is_the_rest(value, variable) for value in chosen):
        keys = {column.key(value) for value in chosen}
        for row, cell in enumerate(column.cells):
            if column.key(cell) not in keys:
                reasons.setdefault(row, f"{column.name} is {as_text(cell)}, in no contrast")
    return variable, reasons


def _is_the_rest(value: str, variable: Variable) -> bool:
    """A group that is itself called `rest` keeps its name."""
    own = {variable.key(level) for level in variable.levels or []}
    return value.casefold() == REST and variable.key(value) not in own


def _with_chosen_contrasts(variable: Variable, rule: Exposure, losses: str) -> CodedExposure:
    """The levels stand in the order in which the contrasts name them."""
    keys = [variable.key(level) for level in variable.levels or []]
    named = [value for value in rule.chosen if not _is_the_rest(value, variable)]
    for value in (value for value in named if variable.key(value) not in keys):
        raise InputError(
            f"exposure.contrasts: every row with {value!r} was dropped. Dropped rows: {losses}."
        )
    ordered = list(dict.fromkeys([*map(variable.key, named), *keys]))

    def places(side: list[str]) -> list[int]:
        if len(side) == 1 and _is_the_rest(side[0], variable):
            return []
        if not set(side) <= set(named):
            raise InputError(f"exposure.contrasts: {REST} must stand alone, as in [A, {REST}].")
        return sorted({ordered.index(variable.key(value)) for value in side})

    pairs = [(places(cases), places(controls)) for cases, controls in rule.contrasts or ()]
    for number, (cases, controls) in enumerate(pairs):
        is_all = len({*cases, *controls}) in (0, len(ordered)) and not (cases and controls)
        if set(cases) & set(controls) or is_all:
            raise InputError(
                f"exposure.contrasts: entry {number + 1} does not set two separate sets of groups "
                "against each other. Correct it."
            )
        if (cases, controls) in pairs[:number] or (controls, cases) in pairs[:number]:
            raise InputError(f"exposure.contrasts: entry {number + 1} repeats another. Remove it.")
    codes = np.array([ordered.index(key) for key in keys], dtype=float)[variable.codes]
    levels = [(variable.levels or [])[keys.index(key)] for key in ordered]
    return CodedExposure(variable.name, "levels", codes, levels, pairs=pairs)


def _are_cases(variable: Variable, rule: ExposureColumn) -> Mask:
    """For each of the variable's levels."""
    listed = {variable.key(value) for value in rule.case or rule.control or []}
    return np.array(
        [(variable.key(level) in listed) == bool(rule.case) for level in variable.levels or []]
    )


def pooled(variable: Variable, rule: ExposureColumn) -> Variable:
    """With the values that are all cases, or all controls, made one. No value may be missing."""
    if not (rule.case or rule.control):
        return variable
    return Variable(variable.name, _are_cases(variable, rule)[variable.codes].astype(np.float64))


def _two_groups(
    variable: Variable, rule: ExposureColumn, losses: str, notes: Notes
) -> CodedExposure:
    levels = variable.levels or []
    is_case = _are_cases(variable, rule)
    names = []
    for side, chosen in (("control", ~is_case), ("case", is_case)):
        members = [level for level, member in zip(levels, chosen, strict=True) if member]
        if not members:
            raise InputError(
                f"exposure: no {side} is left in {variable.name!r}, which now holds only"
                f" {some_of(map(repr, levels))}. Check case and control. Dropped rows:"
                f" {losses}."
            )
        if len(members) > 1 and not getattr(rule, side):
            sentence = (
                f"The {side}s are all other values of {variable.name!r}:"
                f" {some_of(map(repr, members))}."
            )
            notes.add([decided("other-values", sentence)])
        names.append(some_of(members, 3))
    return CodedExposure(variable.name, "groups", is_case[variable.codes].astype(float), names)


def _against_reference(variable: Variable, rule: ExposureColumn, losses: str) -> CodedExposure:
    levels = variable.levels or []
    if len(levels) > limits.EXPOSURE_LEVELS:
        raise InputError(
            f"exposure: {variable.name!r} has {len(levels)} different values, more than the limit "
            f"of {limits.EXPOSURE_LEVELS}. List its case and control values, or `derive` a group."
        )
    if rule.pairs == "all" and (pairs := math.comb(len(levels), 2)) > limits.CONTRASTS:
        raise InputError(
            f"exposure.pairs: the {len(levels)} groups of {variable.name!r} make {pairs:,} pairs, "
            f"more than the limit of {limits.CONTRASTS}. Remove `pairs`, or list the `contrasts`."
        )
    keys = [variable.key(level) for level in levels]
    if rule.reference is not None and variable.key(rule.reference) not in keys:
        raise InputError(
            f"exposure.reference: every row with {rule.reference!r} was dropped. Dropped rows: "
            f"{losses}."
        )
    first = 0 if rule.reference is None else keys.index(variable.key(rule.reference))
    order = [first, *(position for position in range(len(levels)) if position != first)]
    kind: ExposureKind = "groups" if len(levels) == 2 else "levels"
    codes = np.argsort(order)[variable.codes].astype(float)
    return CodedExposure(variable.name, kind, codes, [levels[position] for position in order])


def code_exposure(
    variable: Variable, rule: ExposureColumn, losses: str, notes: Notes
) -> CodedExposure:
    """`variable` holds the analysed rows alone, and `losses` says what became of the others."""
    distinct = np.unique(variable.values)
    if rule.case or rule.control:
        return _two_groups(variable, rule, losses, notes)
    if len(distinct) < 2:
        raise InputError(
            f"exposure: {variable.name!r} has one value in all analysed rows, so there is nothing "
            f"to compare. Dropped rows: {losses}."
        )
    if isinstance(rule, Exposure) and rule.contrasts:
        return _with_chosen_contrasts(variable, rule, losses)
    if rule.order:
        keys = [variable.key(value) for value in rule.order]
        steps = np.array([keys.index(variable.key(level)) for level in variable.levels or []])
        return CodedExposure(variable.name, "numeric", 1.0 * steps[variable.codes], [], rule.order)
    if variable.levels is not None:
        return _against_reference(variable, rule, losses)
    if len(distinct) == 2 and distinct[1] - distinct[0] == 1:
        levels = [as_text(float(value)) for value in distinct]
        return CodedExposure(variable.name, "groups", variable.values - distinct[0], levels)

    return CodedExposure(variable.name, "numeric", variable.values, [])


def in_doublings(variable: Variable, column: Column) -> CodedExposure:
    """Take the logarithm to base 2, so that an effect is for each doubling."""
    is_number = variable.levels is None
    for row in np.flatnonzero(variable.values <= 0).tolist() if is_number else [0]:
        raise InputError(
            f"{column.place(row)}: {column.cells[row]!r} has no logarithm. Give it a positive "
            "value with `recode`, or remove exposure.transform."
        )
    return CodedExposure(variable.name, "numeric", np.log2(variable.values), [])


def check_labels(exposure: CodedExposure, rule: ExposureColumn, notes: Notes) -> None:
    """A label must not give one group the other's name."""
    labels = (rule.control_label, rule.case_label)
    if not any(labels):
        return
    if exposure.kind != "groups":
        sentence = "exposure: case_label and control_label are unused, as there are not two groups."
        notes.caution("unused-key", sentence)
        return
    control, case = exposure.levels
    for label, value in zip(labels, (case, control), strict=True):
        if label and value_key(label) == value_key(value):
            raise InputError(
                f"exposure: the cases are {case!r} and the controls {control!r}, but a label gives "
                "one group the other's name. Swap the labels, or say which group is the `case`."
            )


def group_names(exposure: CodedExposure, rule: ExposureColumn, name: str) -> list[str]:
    """A bare code or a yes says nothing alone, so it gets its column's name."""
    levels = exposure.levels or exposure.steps
    bare = all(
        len(level) < 2 or level[0].isdigit() or level.casefold() in ("yes", "no", "true", "false")
        for level in levels
    )
    names = [f"{name} {level}" if bare else level for level in levels]
    if exposure.kind == "groups":
        return [rule.control_label or names[0], rule.case_label or names[1]]
    return names
