"""One contrast's design and responses, as arrays."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from palmrt.common.arrays import Floats, Indices, Mask
from palmrt.inference.registry import Asked, ExposureKind, Target


@dataclass(frozen=True)
class Design:
    kind: ExposureKind
    exposure: Floats
    """A number, or the position of each row's level, with 0 for the control or reference."""
    levels: int
    z: Floats
    strata: Indices
    visits: Floats | None = None
    """If the rows are participants: how many of each one's samples have this response."""
    is_interaction: bool = False
    """Whether the exposure is the product of z's first two columns."""
    people: Indices | None = None
    """Each row's person, if the tests are to weigh a person's rows into one: see `weighting`."""
    correlation: float = 0.0
    """That between two rows of one of those people."""
    fates: Floats | None = None
    """If the exposure stands for survival: each row's time, and 1 if the event ended it."""

    @property
    def asks(self) -> Asked:
        if self.people is not None:
            return "weighted"
        if self.fates is not None:
            return "survival"
        return "interaction" if self.is_interaction else self.kind

    @property
    def main_effect(self) -> "Design":
        """Of an interaction: its first factor as the exposure, given the product and the rest."""
        z = np.column_stack([self.exposure, self.z[:, 1:]])
        return replace(self, exposure=self.z[:, 0], z=z, is_interaction=False)

    @property
    def pairs_and_singles(self) -> tuple[int, int] | None:
        """How many strata have two rows and how many one, if the strata are pairs."""
        sizes = np.bincount(self.strata)
        if self.asks in ("levels", "weighted") or not self.strata.any() or sizes.max() != 2:
            return None
        is_mixed = np.bincount(self.strata, self.exposure)[sizes == 2] == 1
        if self.kind == "groups" and not is_mixed.all():
            return None
        return int((sizes == 2).sum()), int((sizes == 1).sum())

    @property
    def x(self) -> Floats:
        if self.kind == "numeric":
            return self.exposure[:, None]
        return (self.exposure[:, None] == np.arange(1, self.levels)).astype(np.float64)

    @property
    def spare_rows(self) -> int:
        """Those left to a permutation test, which fits each covariate twice."""
        strata = int(self.strata.max()) + 1 if self.strata.any() else 0
        return len(self.exposure) - strata - 2 * self.z.shape[1]

    def take(self, rows: Mask | Indices) -> "Design":
        return replace(
            self,
            exposure=self.exposure[rows],
            z=self.z[rows],
            strata=np.unique(self.strata[rows], return_inverse=True)[1],
            visits=None if self.visits is None else self.visits[rows],
            people=None if self.people is None else self.people[rows],
            fates=None if self.fates is None else self.fates[rows],
        )

    def adjusted_for_visits(self) -> "Design":
        """With 1 / visits among the covariates: a summary of more samples varies less."""
        if self.visits is None or not np.ptp(self.visits):
            return self
        return replace(self, z=np.column_stack([self.z, 1 / self.visits]), visits=None)


class Floors(NamedTuple):
    """Which values are at their response's floor, such as a count of zero or an assay's limit."""

    is_mostly_at_it: Mask
    """It has an entry for each response."""
    is_off: Mask
    """It is shaped as the values. A row is off the floor if any of its samples is."""


@dataclass(frozen=True)
class ResponseMatrix:
    """A column for each response, with NaN where it is missing. Its parts have one shape."""

    values: Floats
    visits: Floats | None = None
    """If the rows are participants: the number of samples behind each value."""
    thinned: Floats | None = None
    """What the tests of spread take in place of the values."""
    at_floor: Floats | None = None
    """The share of each value's samples that are at the floor, though their shares may differ."""
    firsts: Floats | None = None
    """If the values are changes: those at the first visit, for which each test is to adjust."""
    are_shares: Mask | None = None
    """It marks all the values of each response that is 0 or 1 in every sample."""

    def has_two_values(self, position: int) -> bool:
        return self.are_shares is not None and bool(self.are_shares[:, position].any())

    def tested_on(self, design: Design, position: int) -> tuple[Mask, Design]:
        """Give the rows that have a response, and their design with what is that response's own."""
        present = ~np.isnan(self.values[:, position])
        if self.visits is not None:
            design = replace(design, visits=self.visits[:, position])
        if self.firsts is not None:
            design = replace(design, z=np.column_stack([design.z, self.firsts[:, position]]))
        return present, design.take(present)

    @property
    def parts(self) -> dict[str, Any]:
        return {name: part for name, part in vars(self).items() if part is not None}

    def __getitem__(self, index: Any) -> "ResponseMatrix":
        return ResponseMatrix(**{name: part[index] for name, part in self.parts.items()})

    def for_target(self, target: Target) -> Floats:
        return self.thinned if target == "spread" and self.thinned is not None else self.values

    @property
    def floors(self) -> Floors:
        present = ~np.isnan(self.values)
        at_floor = np.zeros(present.shape) if self.at_floor is None else self.at_floor
        shares = np.nan_to_num(at_floor) * present
        return Floors(2 * shares.sum(axis=0) > present.sum(axis=0), present & (shares < 1))
