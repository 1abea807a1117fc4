"""Whether each contrast is tested between people, within them, or both at once by weights."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from palmrt.cohort.asked.coding import CodedSamples
from palmrt.cohort.sides.reduction import SampleSet
from palmrt.common.arrays import Floats, Indices
from palmrt.common.errors import InputError, counted
from palmrt.common.messages import Message, answer, decided, stop
from palmrt.config.analysis import Analysis
from palmrt.inference.feasibility import links_all

Way = Literal["between", "within", "weighted"]

_FEWEST_PAIRS = 2
_MOST_SLIPS = 0.1
"""If the exposure varies within no greater share of the people, that may be a typing mistake."""


def _values_by_person(samples: SampleSet, values: Floats | Indices) -> Indices:
    """Count each participant's distinct values."""
    assert samples.schedule is not None
    people = np.unique(np.c_[samples.schedule.people, values], axis=0)[:, 0]
    return np.unique(people, return_counts=True)[1]


def varying_and_all(samples: SampleSet) -> tuple[int, int]:
    """Count the participants who have several conditions, and all of them."""
    counts = _values_by_person(samples, samples.conditions)
    return int((counts > 1).sum()), len(counts)


@dataclass(frozen=True)
class Pairing:
    """The rules by which the contrasts of one study are tested."""

    always_weighs: bool = False
    always_pairs: bool = False
    """Whether the pairs alone are tested however few they are, as `strata` of people asks."""

    @classmethod
    def of(cls, coded: CodedSamples, config: Analysis) -> "Pairing":
        if coded.schedule is None:
            return cls()
        if config.visits.summary == "weighted":
            return cls(always_weighs=True)
        return cls(_check_batches(coded, config), config.strata == config.participant)

    def way(self, samples: SampleSet) -> Way:
        if samples.schedule is None:
            return "between"
        if self.always_weighs:
            return "weighted"
        varying, total = varying_and_all(samples)
        if not varying:
            return "between"
        exposure = samples.design.exposure
        # Relabelling a person's samples is wrong if people have slopes of their own.
        is_a_number = samples.design.kind == "numeric" and len(np.unique(exposure)) > 2
        if is_a_number and _values_by_person(samples, exposure).max() > 1:
            return "weighted"
        # Those who never came back may be unlike the rest, which would bias the weights.
        is_mostly_paired = 2 * varying >= total or self.always_pairs
        if varying == total or (is_mostly_paired and varying >= _FEWEST_PAIRS):
            return "within"
        return "weighted"

    def tests_all_levels_at_once(self, samples: SampleSet) -> bool:
        """Whether one test can cover several levels. If not, their contrasts' are combined."""
        way = self.way(samples)
        if way != "within":
            return way == "between"
        assert samples.schedule is not None
        has = np.unique(np.c_[samples.schedule.people, samples.design.exposure], axis=0)
        starts = np.flatnonzero(np.diff(has[:, 0])) + 1
        own_levels = {tuple(levels) for levels in np.split(has[:, 1].astype(np.int64), starts)}
        return links_all(own_levels, samples.design.levels)


def _first_mixed(values: Floats | Indices, people: Floats) -> tuple[int, int] | None:
    """Find two samples of one person with different values. A person's samples are adjacent."""
    mixed = np.flatnonzero((people[1:] == people[:-1]) & (values[1:] != values[:-1]))
    return (int(mixed[0]), int(mixed[0]) + 1) if len(mixed) else None


def _example(coded: CodedSamples, name: str, rows: tuple[int, int]) -> str:
    column = coded.samples.table.columns[name]
    first, second = rows
    return (
        f"{column.place(second)}: {column.cells[second]!r} differs from {column.cells[first]!r} in "
        f"{column.row_place(first)}, which is of the same participant."
    )


def _check_batches(coded: CodedSamples, config: Analysis) -> bool:
    """Say whether anyone's samples lie in several batches, which only weights can allow for."""
    assert coded.schedule is not None
    rows = _first_mixed(coded.design.strata, coded.schedule.people)
    if rows and config.visits.is_over_time:
        raise InputError(
            f"{_example(coded, config.strata or '', rows)} A {config.visits.summary} cannot lie in "
            "two strata. Remove `strata`, or `keep` the participants whose samples share one."
        )
    return rows is not None


def notes_on_pairing(
    coded: CodedSamples, tested: list[SampleSet], pairing: Pairing, config: Analysis
) -> Iterator[Message]:
    """`tested` has the samples of each contrast that gives an estimate."""
    if coded.schedule is None or pairing.always_weighs:
        return
    name = config.exposure.column
    counts = [varying_and_all(each) for each in tested if pairing.way(each) == "within"]
    if singles := max((total - varying for varying, total in counts), default=0):
        yield decided(
            "pairs-alone",
            "Each participant is compared with themselves. The "
            f"{counted(singles, 'participant')} on only one side of a contrast add nothing to it.",
        )
    varying, total = varying_and_all(SampleSet.of(coded))
    rows = _first_mixed(coded.design.exposure, coded.schedule.people)
    if rows and varying <= max(_MOST_SLIPS * total, 1) and name not in config.ignore and total > 2:
        answers = [answer("It is, and each sample counts under its own.", ignore=[name])]
        if config.visits.column:
            first = {"per_participant": "first"}
            answers.append(answer("Give each participant their first value.", exposure=first))
        yield stop(
            "exposure-varies",
            f"{_example(coded, name, rows)} The exposure varies within just {varying} of the "
            f"{total} participants. Correct the table if that is a slip. Is it right?",
            *answers,
        )
