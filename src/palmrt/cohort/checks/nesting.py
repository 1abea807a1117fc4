"""Cages, litters, plates and days that each lie within one group, and so mimic its effect."""

from collections.abc import Iterator

import numpy as np

from palmrt.cohort.checks import Stages
from palmrt.common.arrays import Floats, Indices
from palmrt.common.errors import counted, plural_of
from palmrt.common.messages import Message, answer, caution, stop
from palmrt.config.analysis import Analysis
from palmrt.inference.diagnostics import p_of_clustering
from palmrt.tables.people import are_numbered_anew, is_constant_within, person_keys, unit_of
from palmrt.tables.table import Column

_BY_CHANCE = 0.005
_MOST_RESPONSES = 200
_ALSO_OF_TIME_OR_PLACE = ("day", "site", "run", "experiment")
"""A visit is on its own day, and patients come from the clinic. That is the exposure itself."""


def _codes_of_rows(column: Column, stages: Stages) -> Indices | None:
    """For each analysed row, if at least half share their value and each value has one exposure."""
    if len(set(column.cells)) > 0.75 * len(column.cells):
        return None
    keys = person_keys(column)
    groups = stages.coded.samples.table.columns[stages.coded.exposure.name]
    if are_numbered_anew(column, groups):
        keys = [
            key and f"{group} {key}" for group, key in zip(person_keys(groups), keys, strict=True)
        ]
    reduction = stages.reduced.reduction
    if keys.count("") > len(keys) / 4:
        return None
    if not is_constant_within(keys, stages.coded.conditions.tolist()):
        return None
    # What a whole group lacks, such as the patients' smoking, describes the others.
    conditions = stages.coded.conditions
    has_groups = stages.coded.exposure.levels or stages.coded.exposure.steps
    if has_groups and set(conditions[np.array(keys) != ""]) != set(conditions):
        return None
    codes = np.unique([key or f"\0{row}" for row, key in enumerate(keys)], return_inverse=True)[1]
    if reduction:
        if not is_constant_within(list(map(str, reduction.rows)), keys):
            return None
        codes = codes[reduction.firsts]
    return codes if np.mean(np.bincount(codes)[codes] > 1) >= 0.5 else None


def _conditions_of_rows(stages: Stages) -> Floats:
    reduction = stages.reduced.reduction
    conditions = stages.coded.conditions
    return conditions[reduction.firsts] if reduction else conditions


def _crosses_two_columns(column: Column, others: list[Column], conditions: Floats) -> bool:
    """Such as `KO_drug`, which only joins the exposure to another factor of the study."""
    keys = person_keys(column)
    exposure = conditions.tolist()
    for other in (other for other in others if len(set(other.cells)) < len(set(keys))):
        cells = set(zip(other.cells, exposure, strict=True))
        if is_constant_within(keys, other.cells) and len(cells) == len(set(keys)):
            return True
    return False


def _nested(column: Column, groups: Column, codes: Indices, is_alike: bool) -> Message:
    name = column.name
    rows = len(codes)
    count = len(set(codes))
    unit = unit_of(name) or "value"
    alike = "are more alike than by chance" if is_alike else "tend to be alike"
    shared = [answer(f"Each {unit} holds several groups, which are compared in it.", strata=name)]
    return stop(
        "nested-units",
        f"{name!r} is nested in the exposure: {rows:,} rows share {counted(count, unit)}, and "
        f"each {unit} has one value of the exposure. Rows of one {unit} {alike}, and tests that "
        "take them for independent find far too much. What is the unit of the study?",
        answer(f"Each {unit} is one, and its mean is analysed.", participant=name),
        *shared * are_numbered_anew(column, groups),
        answer(f"The {unit} has no effect on the values.", ignore=[name]),
    )


def nested_units(stages: Stages, config: Analysis) -> Iterator[tuple[Message, bool]]:
    """Yield a message for each such column, the coarsest first, and whether its name is sure."""
    design = stages.reduced.design
    conditions = _conditions_of_rows(stages)
    has_groups = bool(stages.coded.exposure.levels or stages.coded.exposure.steps)
    used = {*stages.responses.names, *config.exposure.columns, config.participant, config.strata}
    used.add(config.visits.column)
    columns = [c for name, c in stages.coded.samples.table.columns.items() if name not in used]
    unsettled = [column for column in columns if not config.ignores(column.name)]
    nested = [(c, codes) for c in unsettled if (codes := _codes_of_rows(c, stages)) is not None]
    for column, codes in sorted(nested, key=lambda each: len(set(each[1]))):
        unit = unit_of(column.name)
        in_each = [len(set(codes[conditions == each])) for each in np.unique(conditions)]
        if max(in_each) == 1 and has_groups:
            if unit and unit not in _ALSO_OF_TIME_OR_PLACE:
                sentence = (
                    f"Each group is one {unit} ({column.name!r}), so no test can tell the groups' "
                    f"difference from that between {plural_of(unit)}."
                )
                yield caution("one-unit-each", sentence), True
            continue
        # A column that divides only one group, such as the patients' severity, describes them.
        is_within = design.strata.any() or design.people is not None
        is_named = bool(unit) and not (unit == "day" and is_within)
        divides_all = min(in_each) > 1 if has_groups else max(in_each) > 1
        is_crossed = _crosses_two_columns(column, columns, stages.coded.conditions)
        # A person's own rows are alike under any column that describes the person.
        has_repeats = stages.reduced.reduction and stages.reduced.reduction.is_within_people
        if not is_named and (is_crossed or has_repeats or not divides_all):
            continue
        y = stages.reduced.y[:, :: -(-stages.reduced.y.shape[1] // _MOST_RESPONSES)]
        is_alike = (
            p_of_clustering(y, design, codes, conditions if has_groups else 0 * conditions)
            <= _BY_CHANCE
        )
        if is_named or is_alike:
            is_sure = is_named and unit not in _ALSO_OF_TIME_OR_PLACE
            groups = stages.coded.samples.table.columns[config.exposure.column]
            yield _nested(column, groups, codes, is_alike), is_sure
