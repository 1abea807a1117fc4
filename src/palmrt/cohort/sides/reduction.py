"""The fifth stage: reduce the samples of a contrast to the rows that its tests take."""

from dataclasses import dataclass, replace

import numpy as np

from palmrt.cohort.asked.coding import CodedSamples
from palmrt.cohort.asked.variables import Variable
from palmrt.cohort.sides.row_kinds import RowKind, WeightedRows
from palmrt.cohort.sides.summaries import Reduction
from palmrt.cohort.sides.visits import Schedule
from palmrt.common.arrays import Floats, Indices, Mask
from palmrt.common.errors import InputError
from palmrt.inference.design import Design
from palmrt.inference.feasibility import is_determined, rank


@dataclass(frozen=True)
class SampleSet:
    """The samples of one contrast, before they are reduced."""

    places: Indices
    """Their positions among all the analysed samples, in rising order."""
    design: Design
    conditions: Floats
    """It is equal for those of a participant's samples that are summarised together."""
    schedule: Schedule | None

    @classmethod
    def of(cls, coded: CodedSamples) -> "SampleSet":
        places = np.arange(len(coded.design.exposure))
        return cls(places, coded.design, coded.conditions, coded.schedule)

    def own(self, values: Floats) -> Floats:
        """Pick these samples from values of all the analysed ones, without a needless copy."""
        return values if len(self.places) == len(values) else values[self.places]

    def take(self, chosen: Mask) -> "SampleSet":
        rows = np.flatnonzero(chosen)
        schedule = self.schedule.take(rows) if self.schedule else None
        return SampleSet(self.places[rows], self.design.take(rows), self.conditions[rows], schedule)

    def as_two_groups(self, is_case: Floats) -> "SampleSet":
        """Keep the samples that are cases or controls. The others have NaN."""
        design = replace(self.design, kind="groups", exposure=is_case, levels=2)
        return replace(self, design=design, conditions=is_case).take(~np.isnan(is_case))

    def at_times(self, times: Floats) -> "SampleSet":
        """Keep the samples of those who have two of these times. The other samples have NaN."""
        assert self.schedule is not None
        timed = replace(self, schedule=replace(self.schedule, times=times)).take(~np.isnan(times))
        rows = timed.series
        earliest = np.full(len(rows), np.inf)
        latest = np.full(len(rows), -np.inf)
        np.minimum.at(earliest, rows, times[~np.isnan(times)])
        np.maximum.at(latest, rows, times[~np.isnan(times)])
        return timed.take((latest > earliest)[rows])

    @property
    def series(self) -> Indices:
        """For each sample, the number of its participant and condition."""
        assert self.schedule is not None
        labels = np.c_[self.schedule.people, self.conditions]
        return np.unique(labels, axis=0, return_inverse=True)[1].ravel()


@dataclass(frozen=True)
class ReducedSamples:
    samples: SampleSet
    row_kind: RowKind
    design: Design
    design_columns: list[str]
    y: Floats
    reduction: Reduction | None = None

    def summaries(self, values: Floats) -> Floats:
        """Reduce other values of all the analysed samples, as the responses were."""
        own = self.samples.own(values)
        return self.row_kind.summarise(self.reduction, own) if self.reduction else own

    def means(self, values: Floats) -> Floats:
        """Average such values over each row's samples."""
        own = self.samples.own(values)
        return self.reduction.means(own) if self.reduction else own

    def variable(self, variable: Variable) -> Variable:
        """Give a covariate the value that each row has of it."""
        if self.reduction is None:
            return variable
        if variable.levels is not None:
            return variable.take(self.reduction.firsts)
        return Variable(
            variable.name, self.reduction.at_the_first_visit(variable.values[:, None])[:, 0]
        )


def reduce_samples(
    samples: SampleSet, values: Floats, row_kind: RowKind, design_columns: list[str]
) -> ReducedSamples:
    """Form a row for each participant and condition. `values` are of all the analysed samples."""
    values = samples.own(values)
    schedule = samples.schedule
    if schedule is None:
        return ReducedSamples(samples, row_kind, samples.design, design_columns, values)
    rows = np.arange(len(values)) if isinstance(row_kind, WeightedRows) else samples.series
    firsts = np.unique(rows, return_index=True)[1]
    people = np.unique(schedule.people[firsts], return_inverse=True)[1]
    reduction = Reduction(people, rows, schedule.times, values)
    design = replace(samples.design.take(firsts), z=reduction.at_the_first_visit(samples.design.z))
    y = row_kind.summarise(reduction, values)
    return ReducedSamples(samples, row_kind, design, design_columns, y, reduction)


def with_product(reduced: ReducedSamples, exposure: str) -> ReducedSamples:
    """Test the product of the exposure and the first covariate, with both among the controls."""
    old = reduced.design
    z = np.column_stack([old.exposure, old.z])
    names = [exposure, *reduced.design_columns]
    # The user's covariates may hold a main effect again.
    kept = [k for k in range(len(names)) if k < 2 or rank(z[:, : k + 1]) > rank(z[:, :k])]
    product = z[:, 0] * z[:, 1]
    design = replace(
        old, kind="numeric", exposure=product, levels=0, z=z[:, kept], is_interaction=True
    )
    return replace(reduced, design=design, design_columns=[names[k] for k in kept])


def check_product(reduced: ReducedSamples, coded: CodedSamples) -> None:
    main_effects = reduced.design.z[:, :2]
    if is_determined(reduced.design.x, main_effects) or rank(main_effects) < 3:
        exposure, by = reduced.design_columns[:2]
        raise InputError(
            f"exposure.by: {exposure!r} does not vary within each value of {by!r}, so its "
            "effects there cannot be compared. Every combination needs samples. Dropped rows: "
            f"{coded.samples.losses}."
        )
