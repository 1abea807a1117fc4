"""Whether a contrast is tested between people or within them."""

from dataclasses import replace

import numpy as np

from palmrt.cohort.coding import CodedSamples
from palmrt.cohort.reduction import ReducedSamples
from palmrt.cohort.visits import Schedule
from palmrt.common.arrays import Floats, Indices
from palmrt.common.errors import InputError, counted, yaml_text
from palmrt.common.notes import Note, Notes, StopError
from palmrt.config.analysis import Analysis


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


def paired(
    reduced: ReducedSamples, coded: CodedSamples, config: Analysis, notes: Notes
) -> ReducedSamples:
    reduction = reduced.reduction
    if reduction is None or coded.schedule is None:
        return reduced
    _check_strata(coded, coded.schedule, config)
    if not reduction.is_within_people:
        return reduced
    if warning := _check_exposure_within(coded, reduction.people, config):
        notes.warn(warning)
    return replace(reduced, design=replace(reduced.design, strata=reduction.people))
