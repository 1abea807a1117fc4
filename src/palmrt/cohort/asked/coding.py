"""The third stage: code the exposure, covariates and strata of the samples that have them all."""

from dataclasses import dataclass, replace

import numpy as np

from palmrt.cohort.asked.covariates import Covariates
from palmrt.cohort.asked.exposure import (
    CodedExposure,
    check_labels,
    code_exposure,
    in_doublings,
    pooled,
    read_exposure,
)
from palmrt.cohort.asked.fates import read_fates, without_a_fate
from palmrt.cohort.asked.variables import Variable, as_factor, as_variable
from palmrt.cohort.checks.balance import uneven_losses
from palmrt.cohort.checks.formulas import check_column_names
from palmrt.cohort.checks.repeats import check_repeated_ids, same_partition
from palmrt.cohort.rows.samples import Samples
from palmrt.cohort.rows.status import with_one_status
from palmrt.cohort.sides.visits import Schedule, at_first_visits, read_schedule
from palmrt.common.arrays import Floats
from palmrt.common.errors import InputError, some_of
from palmrt.common.messages import Notes
from palmrt.config.analysis import Analysis
from palmrt.inference.design import Design
from palmrt.tables.cell_values import id_key, natural_order
from palmrt.tables.people import is_constant_within
from palmrt.tables.table import Table, id_keys


@dataclass(frozen=True)
class CodedSamples:
    """All its parts have the rows of `samples.table`, in that order."""

    samples: Samples
    exposure: CodedExposure
    design: Design
    design_columns: list[str]
    variables: list[Variable]
    """The covariates and the strata, as they were before the formula."""
    schedule: Schedule | None
    """With `participant`. The rows are then in order of participant and time."""
    by: CodedExposure | None = None
    """What may alter the exposure's effect. It is also the first of the design's covariates."""

    @property
    def conditions(self) -> Floats:
        """Equal for those of a participant's samples that are summarised together."""
        return _conditions(self.design.exposure, self.by)


def _conditions(exposure: Floats, by: CodedExposure | None) -> Floats:
    if by is None or by.kind == "numeric":
        return exposure
    return 2.0 * np.unique(exposure, return_inverse=True)[1] + by.values


def _in_id_order(table: Table, exposure: Variable) -> list[int]:
    """An order that does not depend on the file's, so that neither do the results."""
    if table.id is None:
        return list(range(len(table)))
    keys = id_keys(table)
    names = table.first.cells
    return sorted(
        range(len(table)),
        key=lambda row: (natural_order(keys[row]), exposure.values[row], id_key(names[row])),
    )


def _strata(table: Table, name: str, participant: str | None, notes: Notes) -> Variable:
    column = table.column(name, "strata")
    if name in (table.id, participant):  # 1.1 and 1.10 are different ids, though equal as numbers
        column = replace(
            column, cells=[f"{name} {key}" if key else "" for key in id_keys(table, name)]
        )
    return as_factor(column, notes)


def _no_series(samples: Samples, exposure: Variable, config: Analysis) -> InputError:
    table = samples.table
    rule = config.visits
    people = id_keys(table, config.participant)
    needed = f"two values of {rule.column}"
    if rule.before:
        later = rule.after if isinstance(rule.after, str) else "a later visit"
        needed = f"both {rule.before} and {later}"
    cause = f"Check that {config.participant!r} names the person, and not the sample."
    if not is_constant_within(people, exposure.values.tolist()):
        needed += f" at one value of {exposure.name!r}"
        cause = (
            "The exposure changes between the visits. To compare its values, remove `visits`; to "
            "give each participant one, add per_participant: first to the exposure."
        )
    left = f" Dropped rows: {samples.losses}." if samples.drops else ""
    return InputError(f"visits: no participant left in {table.name} has {needed}. {cause}{left}")


def _code_by(
    samples: Samples, exposure: CodedExposure | None, config: Analysis, notes: Notes
) -> CodedExposure | None:
    if (rule := config.exposure.by) is None:
        return None
    variable = read_exposure(samples.table.columns[rule.column], rule, config, notes)[0]
    by = code_exposure(variable.take(np.arange(len(samples.table))), rule, samples.losses, notes)
    check_labels(by, rule, notes)
    for key, each in (("exposure", exposure), ("exposure.by", by)):
        if each and each.kind == "levels":
            raise InputError(
                f"{key}: an interaction is of two groups or of a number, and {each.name!r} has "
                f"{some_of(map(repr, each.levels))}. Choose among them with case and control."
            )
    return by


def code_samples(samples: Samples, config: Analysis, notes: Notes) -> CodedSamples:
    covariates = Covariates(config.covariates)
    check_column_names(covariates.text, samples.table.columns)
    categorical = [samples.table.column(name, "categorical").name for name in config.categorical]
    categorical += covariates.categorical

    samples = replace(samples, table=with_one_status(samples.table, config, notes))

    # Rows outside the comparison go first, so that stray text in them stops nothing.
    rule = config.exposure
    for key, each in (("exposure.column", rule), ("exposure.by", rule.by)):
        if each:
            column = samples.table.column(each.column, key)
            samples = samples.without(read_exposure(column, each, config, notes)[1])
    if rule.event:
        samples = samples.without(without_a_fate(samples.table, rule.event))
    if config.participant:
        samples = samples.without(read_schedule(samples.table, config, notes)[1])
    table = samples.table
    exposure = read_exposure(table.columns[rule.column], rule, config, notes)[0]
    variables = [
        as_variable(table.column(name, "covariates"), categorical, notes)
        for name in covariates.columns
    ]
    strata = _strata(table, config.strata, config.participant, notes) if config.strata else None
    schedule = read_schedule(table, config, notes)[0] if config.participant else None
    groups = pooled(exposure, rule)
    by = _code_by(samples, None, config, Notes())
    conditions = Variable(groups.name, _conditions(groups.values, by))
    incomplete: dict[int, str] = {}
    if schedule and config.visits.is_over_time:
        variables, incomplete = at_first_visits(schedule, conditions, variables, config)
        if len(incomplete) == len(table):
            raise _no_series(samples, groups, config)
    for variable in [*variables, *filter(None, [strata])]:
        for row in np.flatnonzero(variable.missing).tolist():
            incomplete.setdefault(row, f"{variable.name} is missing")
        notes.add(uneven_losses(variable, exposure, groups))

    rows = [row for row in _in_id_order(table, exposure) if row not in incomplete]
    if schedule:
        places = np.c_[schedule.people, schedule.times, exposure.values].tolist()
        rows.sort(key=places.__getitem__)
    samples = replace(samples.without(incomplete), table=table.take(rows))
    chosen = np.array(rows)
    variables = [variable.take(chosen) for variable in variables]
    strata = strata.take(chosen) if strata else None
    check_repeated_ids(samples.table, groups.take(chosen), strata, config)
    coded = code_exposure(exposure.take(chosen), rule, samples.losses, notes)
    fates = read_fates(samples.table, config, notes) if rule.event else None
    if fates is not None:
        coded = CodedExposure(coded.name, "numeric", fates[:, 0], [])
    if rule.is_in_doublings:
        coded = in_doublings(exposure.take(chosen), samples.table.columns[rule.column])
    check_labels(coded, rule, notes)
    by = _code_by(samples, coded, config, notes)
    for sentence in samples.emptied:
        notes.caution("group-emptied", f"{sentence}.")
    z, design_columns = covariates.matrix(
        variables, samples.table.row_names(range(len(rows))), notes
    )
    if by:
        z = np.column_stack([by.values, z])
        design_columns = [by.name, *design_columns]
    schedule = schedule.take(chosen) if schedule else None
    codes = strata.codes if strata else np.zeros(len(rows), dtype=np.int64)
    if schedule and same_partition(codes.tolist(), schedule.people.tolist()):
        codes = np.zeros_like(codes)  # they are no batches, and each contrast pairs its own people
    design = Design(coded.kind, coded.values, len(coded.levels), z, codes, fates=fates)
    if strata and strata.name not in (*covariates.columns, config.participant):
        variables.append(strata)
    return CodedSamples(samples, coded, design, design_columns, variables, schedule, by)
