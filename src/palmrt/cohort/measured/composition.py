"""Responses that are parts of one whole, in which one type's rise lowers every other's share.

Each is therefore measured against the typical cell type: the mean of those that changed most alike.
"""

from dataclasses import dataclass, replace

import numpy as np

from palmrt.cohort.measured.counts import FEWEST_PARTS, Counts, at_matched_totals
from palmrt.common.arrays import Floats, Indices, Mask
from palmrt.inference.descriptive import shifts_along
from palmrt.inference.design import Design
from palmrt.inference.spans import plain_basis_of, residuals_on
from palmrt.inference.strata import centred_within

_SPARSE = 0.2
"""The share of zeros above which a type's logarithm no longer follows its true share."""
_ENOUGH_COMMON = 6
_FLOOR_QUANTILE = 0.9
_UNREMARKABLE = 2.5
"""The standard errors within which a type could as well have been one of the typical ones."""


def are_sparse(as_read: Floats) -> Mask:
    return np.asarray((as_read == 0).sum(axis=0) > _SPARSE * np.isfinite(as_read).sum(axis=0))


def _shifts(logs: Floats, design: Design) -> Floats:
    shifts = np.array([shifts_along(y, design) for y in logs.T])
    if design.is_interaction:  # the effects within its groups are relative to unchanged types too
        main_effects = np.array([shifts_along(y, design.main_effect) for y in logs.T])
        shifts = np.c_[shifts, main_effects]
    return np.asarray(shifts[:, np.isfinite(shifts).any(axis=0)])


def _common_types(logs: Floats, as_read: Floats, shifts: Floats) -> Indices:
    has_a_shift = np.isfinite(shifts).all(axis=1) & np.isfinite(logs).any(axis=0)
    common = np.flatnonzero(has_a_shift & ~are_sparse(as_read))
    if len(common) < _ENOUGH_COMMON:
        common = np.flatnonzero(has_a_shift & ((as_read == 0).mean(axis=0) <= 0.5))
    return common


def _nearest_half(shifts: Floats) -> Mask:
    """Mark the half of the shifts, and one more, that lie nearest the median."""
    distances = np.linalg.norm(shifts - np.median(shifts, axis=0), axis=1)
    count = max(len(shifts) // 2 + 1, FEWEST_PARTS)
    # The two middle types are equally far, so all that tie with the last one are taken.
    furthest = np.sort(distances)[count - 1]
    return np.asarray(distances <= furthest * (1 + 1e-9))


def _is_unremarkable(values: Floats, design: Design) -> bool:
    present = ~np.isnan(values)
    design = design.take(present)
    y, x, z = (
        centred_within(each, design.strata) for each in (values[present], design.x, design.z)
    )
    without, full = plain_basis_of(z), plain_basis_of(z, x)
    before, after = (np.sum(residuals_on(basis, y) ** 2) for basis in (without, full))
    freedom = len(y) - len(full) - len(np.unique(design.strata)) + 1
    return bool((before - after) * freedom <= _UNREMARKABLE**2 * x.shape[1] * after)


def _mean_over(logs: Floats, types: Indices) -> Floats:
    own = logs[:, types]
    own = np.where(np.isnan(own), np.nanmedian(own, axis=0), own)
    return np.asarray(own.mean(axis=1, keepdims=True))


@dataclass(frozen=True)
class Composition:
    """The parts of one contrast's samples, with the choice of its typical types."""

    as_read: Floats
    typical: Indices
    wider: Indices
    """The typical types, and the others that do not clearly differ from them."""
    is_nearer_the_wider: Mask

    @classmethod
    def of(cls, logs: Floats, as_read: Floats, design: Design) -> "Composition":
        """Choose the typical types from `logs`, whose rows are those of the design."""
        shifts = _shifts(logs, design)
        common = _common_types(logs, as_read, shifts)
        if len(common) <= FEWEST_PARTS:
            every = common if len(common) > 1 else np.flatnonzero(np.isfinite(logs).any(axis=0))
            return cls(as_read, every, every, np.zeros(len(shifts), dtype=bool))
        typical = common[_nearest_half(shifts[common])]
        # Unchanged types can fall into two clusters by chance, and the nearest half is then one of
        # them. So a type is measured against whichever of two baselines it lies nearer.
        relative = logs - _mean_over(logs, typical)
        wider = [k for k in common if k in typical or _is_unremarkable(relative[:, k], design)]
        narrow_gaps, wide_gaps = (
            np.linalg.norm(shifts - shifts[types].mean(axis=0), axis=1)
            for types in (typical, wider)
        )
        return cls(as_read, typical, np.array(wider), wide_gaps < narrow_gaps)

    def relative(self, logs: Floats) -> Floats:
        """Subtract each sample's mean over the typical types. A ratio, after the parts, stays."""
        count = self.as_read.shape[1]
        narrow, wide = (_mean_over(logs, types) for types in (self.typical, self.wider))
        centres = np.where(self.is_nearer_the_wider, wide, narrow)
        return np.c_[logs[:, :count] - centres, logs[:, count:]]

    def _sparse_types(self, logs: Floats) -> Indices:
        """A zero does not move with the typical type, so these would take on its shift reversed."""
        is_sparse = are_sparse(self.as_read) & (self.as_read > 0).any(axis=0)
        is_sparse[self.typical] = False
        return np.flatnonzero(is_sparse & np.isfinite(logs[:, : len(is_sparse)]).any(axis=0))

    def at_a_common_floor(self, logs: Floats) -> Floats:
        """Give the relative values, with a sparse type cut off where nearly all could detect it."""
        values = self.relative(logs)
        for k in self._sparse_types(logs):
            read = self.as_read[:, k]
            is_found = read > 0
            # Each sample's least detectable value, against its own typical type.
            stand_in = read[is_found].min() / 2
            limits = values[:, k] + np.log(2 * stand_in / np.where(is_found, read, stand_in))
            floor = np.nanquantile(limits, _FLOOR_QUANTILE)
            values[(values[:, k] < floor) | (read == 0), k] = floor - np.log(2)
        return values

    def at_matched_cells(
        self, both: tuple[Floats, Floats], counts: Counts, names: list[str], seed: int
    ) -> list[Floats]:
        """Give the relative values for the tests of level and of spread, from `both` logarithms.

        A sparse type's samples are matched on the typical types' cells, and not on all cells.
        """
        relative = list(map(self.relative, both))
        if not len(sparse := self._sparse_types(both[0])):
            return relative
        own = counts.counts[:, sparse]
        totals = own + counts.counts[:, self.typical].sum(axis=1, keepdims=True)
        known = totals > 0
        among_the_typical = replace(
            counts, counts=np.where(known, own, np.nan), totals=np.where(known, totals, np.nan)
        )
        matched = at_matched_totals(among_the_typical, [names[k] for k in sparse], seed)
        for values, logs in zip(relative, matched, strict=True):
            values[:, sparse] = logs + np.nanmean(values[:, sparse] - logs, axis=0)
        return relative
