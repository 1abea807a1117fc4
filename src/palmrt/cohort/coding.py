"""The third stage: code the exposure, covariates and strata of the samples that have them all."""

from dataclasses import dataclass, replace

import numpy as np

from palmrt.cohort.checks.formulas import check_column_names
from palmrt.cohort.checks.repeats import check_repeated_ids
from palmrt.cohort.covariates import Covariates
from palmrt.cohort.exposure import CodedExposure, check_labels, code_exposure, pooled, read_exposure
from palmrt.cohort.samples import Samples
from palmrt.cohort.variables import Variable, as_factor, as_variable
from palmrt.cohort.visits import Schedule, at_first_visits, read_schedule
from palmrt.common.errors import InputError
from palmrt.common.notes import Notes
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


def _in_id_order(table: Table, exposure: Variable) -> list[int]:
    """An order that does not depend on the file's, so that neither do the results."""
    if table.id is None:
        return list(range(len(table)))
    keys, names = id_keys(table), table.first.cells
    return sorted(
        range(len(table)),
        key=lambda row: (natural_order(keys[row]), exposure.values[row], id_key(names[row])),
    )


def _strata(table: Table, name: str, participant: str | None, notes: Notes) -> Variable:
    column = table.column(name, "strata")
    if name in (
        table.id,
        participant,
    ):  # ids such as 1.1 and 1.10 are different, though equal as numbers
        column = replace(
            column, cells=[f"{name} {key}" if key else "" for key in id_keys(table, name)]
        )
    return as_factor(column, notes)


def _no_series(table: Table, exposure: Variable, config: Analysis) -> InputError:
    rule, people = config.visits, id_keys(table, config.participant)
    needed = (
        f"both {rule.before} and {rule.after}" if rule.before else f"two values of {rule.column}"
    )
    cause = f"Check that {config.participant!r} names the person, and not the sample."
    if not is_constant_within(people, exposure.values.tolist()):
        needed += f" at one value of {exposure.name!r}"
        cause = "The exposure changes between the visits. To compare its values, remove `visits`."
    return InputError(f"visits: no participant in {table.name} has {needed}. {cause}")


def code_samples(samples: Samples, config: Analysis) -> tuple[CodedSamples, Notes]:
    notes, covariates = Notes(), Covariates(config.covariates)
    check_column_names(covariates.text, samples.table.columns)
    categorical = [samples.table.column(name, "categorical").name for name in config.categorical]
    categorical += covariates.categorical

    # Rows outside the comparison go first, so that stray text in them stops nothing.
    column = samples.table.column(config.exposure.column, "exposure.column")
    samples = samples.without(read_exposure(column, config, notes)[1])
    if config.participant:
        samples = samples.without(read_schedule(samples.table, config, notes)[1])
    table = samples.table
    exposure = read_exposure(table.columns[column.name], config, notes)[0]
    variables = [
        as_variable(table.column(name, "covariates"), categorical, notes)
        for name in covariates.columns
    ]
    strata = _strata(table, config.strata, config.participant, notes) if config.strata else None
    schedule = read_schedule(table, config, notes)[0] if config.participant else None
    groups = pooled(exposure, config.exposure)
    incomplete: dict[int, str] = {}
    if schedule and config.visits.is_over_time:
        variables, incomplete = at_first_visits(schedule, groups, variables, config)
        if len(incomplete) == len(table):
            raise _no_series(table, groups, config)
    for variable in [*variables, *filter(None, [strata])]:
        for row in np.flatnonzero(variable.missing).tolist():
            incomplete.setdefault(row, f"{variable.name} is missing")

    rows = [row for row in _in_id_order(table, exposure) if row not in incomplete]
    if schedule:
        places = np.c_[schedule.people, schedule.times, exposure.values].tolist()
        rows.sort(key=places.__getitem__)
    samples, chosen = replace(samples.without(incomplete), table=table.take(rows)), np.array(rows)
    variables = [variable.take(chosen) for variable in variables]
    strata = strata.take(chosen) if strata else None
    check_repeated_ids(samples.table, groups.take(chosen), strata, config)
    coded = code_exposure(exposure.take(chosen), config.exposure, samples.losses, notes)
    check_labels(coded, config.exposure, notes)
    for sentence in samples.emptied:
        notes.warn(f"{sentence}.")
    z, design_columns = covariates.matrix(
        variables, samples.table.row_names(range(len(rows))), notes
    )
    codes = strata.codes if strata else np.zeros(len(rows), dtype=np.int64)
    design = Design(
        coded.kind, coded.values, len(coded.levels), z, codes, config.exposure.pairs == "all"
    )
    if strata and strata.name not in (*covariates.columns, config.participant):
        variables.append(strata)
    schedule = schedule.take(chosen) if schedule else None
    return CodedSamples(samples, coded, design, design_columns, variables, schedule), notes
