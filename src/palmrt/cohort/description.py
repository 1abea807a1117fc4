"""The last stage: what a report says of the cohort, and which names it must leave out."""

import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from palmrt.cohort.model import Batches, Identifiers
from palmrt.cohort.reduction import ReducedSamples
from palmrt.cohort.scales import Counts
from palmrt.cohort.variables import Variable
from palmrt.common.limits import FEWEST_IN_A_SUMMARY
from palmrt.config.analysis import Analysis
from palmrt.inference.design import Design
from palmrt.tables.cell_values import id_text, is_missing
from palmrt.tables.people import is_named_like_people
from palmrt.tables.table import Table

_MOST_CATEGORIES = 12


def _names_people(variable: Variable) -> bool:
    count = len(variable.levels or [])
    is_thin = count > 2 and len(variable.values) < FEWEST_IN_A_SUMMARY * count
    return is_thin or (count > 2 and is_named_like_people(variable.name))


def find_identifiers(
    tables: Sequence[Table], variables: Sequence[Variable], config: Analysis
) -> Identifiers:
    """`tables` are as they were read, with the rows that were later dropped."""

    def values_of(name: str) -> set[str]:
        columns = (table.columns[name] for table in tables if name in table.columns)
        return {id_text(cell) for c in columns for cell in c.cells if not is_missing(cell)}

    names = {*config.id_columns, *filter(None, [config.participant])}
    names |= {variable.name for variable in variables if _names_people(variable)}
    # A rule may pick people out by a column that the config never calls an id.
    rules = (*config.keep.items(), *config.drop.items())
    ruled = {name for name, rule in rules if rule.values or rule.pattern}
    names |= {name for name in ruled if len(values_of(name)) > _MOST_CATEGORIES}
    names |= {name for name in {*ruled, *config.recode} if is_named_like_people(name)}
    names -= {config.exposure.column}
    return Identifiers(sorted(names), sorted(set().union(*map(values_of, names))))


_BATCH = re.compile(r"(?i)(?<![a-z])(?:batch|plate|run|site|cent(?:re|er)|lot|instrument)(?![a-z])")


def find_batches(
    variables: Sequence[Variable], private: Collection[str], config: Analysis
) -> Batches | None:
    """The strata, or else a covariate that is named like a batch."""
    factors = [v for v in variables if v.levels and v.name not in private]
    chosen = [v for v in factors if v.name == config.strata]
    chosen += [v for v in factors if _BATCH.search(v.name)]
    if not chosen:
        return None
    name = config.labels.get(chosen[0].name, chosen[0].name)
    return Batches(name, chosen[0].levels or [], chosen[0].codes.tolist())


_MOST_LEVELS_SHOWN = 12


def baseline_table(
    exposure_name: str, reduced: ReducedSamples, labels: Mapping[str, str], private: Collection[str]
) -> list[list[str]]:
    design, variables, reduction = reduced.design, reduced.variables, reduced.reduction
    groups = [design.exposure == level for level in range(design.levels)]
    if design.kind == "numeric":
        groups = [np.ones(len(design.exposure), dtype=bool)]
        variables = [Variable(exposure_name, design.exposure), *variables]
    has_values = np.isfinite(reduced.y).any(axis=1)
    # It describes those who take part in a test, unless a group has no one who does.
    groups = [group & has_values if (group & has_values).any() else group for group in groups]
    rows = [["Samples", *(f"{group.sum():,}" for group in groups)]]
    if reduction:
        rows = [
            ["Participants", *(f"{len(set(reduction.people[group])):,}" for group in groups)],
            [
                "Samples",
                *(f"{(group[reduction.rows] & reduction.has_values).sum():,}" for group in groups),
            ],
        ]
    for variable in variables:
        name, by_group = (
            labels.get(variable.name, variable.name),
            [variable.values[g] for g in groups],
        )
        if variable.levels is None:
            quartiles = [np.quantile(values, [0.5, 0.25, 0.75]) for values in by_group]
            rows.append(
                [
                    f"{name}, median (IQR)",
                    *("{:.4g} ({:.4g} to {:.4g})".format(*q) for q in quartiles),
                ]
            )
        elif len(variable.levels) > _MOST_LEVELS_SHOWN or variable.name in private:
            rows.append(
                [f"{name}, distinct values", *(f"{len(set(values)):,}" for values in by_group)]
            )
        else:
            for code, level in enumerate(variable.levels):
                shares = (
                    f"{(values == code).sum():,} ({(values == code).mean():.0%})"
                    for values in by_group
                )
                rows.append([f"{name}: {level}", *shares])
    return rows


def cells_by_group(counts: Counts | None, design: Design) -> list[list[str]]:
    """A further row of the baseline table. `design` is that of the samples."""
    if counts is None:
        return []
    groups = [design.exposure == level for level in range(design.levels)] or [design.strata >= 0]
    sizes = (counts.sizes[group & np.isfinite(counts.sizes)] for group in groups)
    quartiles = (np.quantile(own, [0.5, 0.25, 0.75]) if len(own) else [0, 0, 0] for own in sizes)
    cells = ("{:,.0f} ({:,.0f} to {:,.0f})".format(*each) for each in quartiles)
    return [["Cells in a sample, median (IQR)", *cells]]
