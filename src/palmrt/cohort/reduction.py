"""The fifth stage: reduce each participant's samples to one row."""

from dataclasses import dataclass, replace

import numpy as np

from palmrt.cohort.coding import CodedSamples
from palmrt.cohort.model import Reduction
from palmrt.cohort.variables import Variable
from palmrt.cohort.visits import Schedule
from palmrt.common.arrays import Floats, Indices
from palmrt.common.errors import InputError, counted, yaml_text
from palmrt.common.notes import Note, Notes, StopError
from palmrt.config.analysis import Analysis
from palmrt.inference.design import Design


@dataclass(frozen=True)
class ReducedSamples:
    y: Floats
    design: Design
    variables: list[Variable]
    design_columns: list[str]
    reduction: Reduction | None = None

    def summaries(self, values: Floats, config: Analysis) -> Floats:
        """Other values of the samples, reduced as the responses were."""
        return self.reduction.summaries(config.visits.summary, values) if self.reduction else values


def _first_mixed(values: Floats | Indices, labels: Floats) -> tuple[int, int] | None:
    """Two rows with one label and different values. Rows of one label are adjacent."""
    mixed = np.flatnonzero((labels[1:] == labels[:-1]) & (values[1:] != values[:-1]))
    return (int(mixed[0]), int(mixed[0]) + 1) if len(mixed) else None


def _example(coded: CodedSamples, name: str, rows: tuple[int, int]) -> str:
    column = coded.samples.table.columns[name]
    first, second = rows
    return (
        f"{column.place(second)}: {column.cells[second]!r} differs from {column.cells[first]!r} in "
        f"{column.row_place(first)}, which is of the same participant."
    )


def _check_exposure_within(coded: CodedSamples, people: Indices, config: Analysis) -> str:
    """A warning or a stop, as an exposure that varies within people changes what is compared."""
    schedule, name = coded.schedule, config.exposure.column
    rows = _first_mixed(coded.design.exposure, schedule.people) if schedule else None
    if schedule and coded.by and not rows:
        name, rows = coded.by.name, _first_mixed(coded.by.values, schedule.people)
    varying, total = int((np.bincount(people) > 1).sum()), int(people.max()) + 1
    if rows and 2 * varying < total and config.strata != config.participant:
        subject = "The exposure" if name == config.exposure.column else repr(name)
        sentence = (
            f"{_example(coded, name, rows)} {subject} varies within {varying} of the {total} "
            "participants, so people can be compared neither with each other nor, mostly, with "
            "themselves. Correct those rows or `drop` them; or, to compare only those people's own "
            "samples, add:"
        )
        remedy = f"strata: {yaml_text(config.participant or '')}"
        # Where nobody repeats a value, these are pairs that are incomplete, and no slips.
        are_pairs = schedule is not None and len(people) == len(schedule.people)
        raise StopError(Note("stop", sentence, remedy, is_safe=are_pairs))
    if varying == total:
        return ""
    return (
        f"{name!r} varies within participants, so each is compared with themselves. The "
        f"{counted(total - varying, 'participant')} with only one value of it add nothing to that."
    )


def _check_strata(coded: CodedSamples, schedule: Schedule, config: Analysis) -> None:
    if config.strata and (rows := _first_mixed(coded.design.strata, schedule.people)):
        advice = (
            "Move it to `covariates` and `categorical`, which gives each participant's share of "
            "each."
            if config.visits.summary == "mean"
            else "Remove `strata`, or `keep` the participants whose samples share one."
        )
        raise InputError(
            f"{_example(coded, config.strata, rows)} A participant cannot be permuted within two "
            f"strata. {advice}"
        )


def reduce_samples(
    coded: CodedSamples, y: Floats, config: Analysis
) -> tuple[ReducedSamples, Notes]:
    notes, schedule, old = Notes(), coded.schedule, coded.design
    if schedule is None:
        return ReducedSamples(y, old, coded.variables, coded.design_columns), notes
    _check_strata(coded, schedule, config)
    series = list(schedule.series(coded.conditions, np.ones(len(y), dtype=bool)))
    firsts = np.array([samples[0] for samples in series])
    rows = np.empty(len(y), dtype=np.int64)
    for row, samples in enumerate(series):
        rows[samples] = row
    people = np.unique(schedule.people[firsts], return_inverse=True)[1]
    reduction = Reduction(people, rows, schedule.times, y)

    # Every sample of a mean has time 0, so all count towards its covariates.
    is_first = (schedule.times == schedule.times[firsts][rows]).astype(np.float64)[:, None]
    design = replace(old.take(firsts), z=reduction.means(old.z, is_first))
    if reduction.is_within_people:
        if warning := _check_exposure_within(coded, people, config):
            notes.warn(warning)
        design = replace(design, strata=people)
    variables = [
        Variable(v.name, reduction.means(v.values[:, None], is_first)[:, 0])
        if v.levels is None
        else v.take(firsts)
        for v in coded.variables
    ]
    summaries = reduction.summaries(config.visits.summary)
    return ReducedSamples(summaries, design, variables, coded.design_columns, reduction), notes
