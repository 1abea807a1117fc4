"""A cohort's design as arrays, and the contrasts that it asks for."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from palmrt.common.arrays import Floats, Indices, Mask
from palmrt.inference.registry import ExposureKind

JOINT = 0
"""The place of the whole exposure among a design's contrasts. Its `pairs` follow."""


@dataclass(frozen=True)
class Design:
    kind: ExposureKind
    exposure: Floats
    """A number, or the position of each row's level, with 0 for the control or reference."""
    levels: int
    z: Floats
    strata: Indices
    all_pairs: bool = False
    visits: Floats | None = None
    """If the rows are participants: how many of each one's samples have this response."""

    @property
    def x(self) -> Floats:
        if self.kind == "numeric":
            return self.exposure[:, None]
        return (self.exposure[:, None] == np.arange(1, self.levels)).astype(np.float64)

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """The contrasts of several levels, each as a level and its reference."""
        if self.kind != "levels":
            return []
        references = range(self.levels if self.all_pairs else 1)
        return [(level, first) for first in references for level in range(first + 1, self.levels)]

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
        )

    def of_response(self, visits: Floats | None, position: int) -> "Design":
        """`visits` has a column for each response, if the rows are participants."""
        return self if visits is None else replace(self, visits=visits[:, position])

    def adjusted_for_visits(self) -> "Design":
        """With 1 / visits among the covariates: a summary of more samples varies less."""
        if self.visits is None or not np.ptp(self.visits):
            return self
        return replace(self, z=np.column_stack([self.z, 1 / self.visits]), visits=None)

    def contrasts(self, usable: Mask) -> Iterator[tuple[Mask, "Design"]]:
        """The rows and design of the whole exposure, then of each pair of levels alone."""
        yield usable, self.take(usable)
        for level, reference in self.pairs:
            rows = usable & np.isin(self.exposure, (reference, level))
            is_level = (self.exposure == level).astype(np.float64)
            yield rows, replace(self, kind="groups", exposure=is_level, levels=2).take(rows)
