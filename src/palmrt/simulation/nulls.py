"""Synthetic responses without the exposure's effect, made from a real one."""

from dataclasses import dataclass, replace

import numpy as np

from palmrt.cohort.composition import centred
from palmrt.cohort.model import Cohort
from palmrt.cohort.scales import Counts, at_matched_totals, floor_of, on_scale
from palmrt.common.arrays import Floats, Indices
from palmrt.config.analysis import Analysis
from palmrt.inference.clipped_scores import Controls
from palmrt.inference.design import Design, ResponseMatrix
from palmrt.inference.p_values import MAD_FACTOR
from palmrt.inference.permutations import Permutations
from palmrt.inference.registry import RegisteredTest
from palmrt.inference.spans import basis_of, residuals_on
from palmrt.inference.strata import centred_within, leave_a_spread, stratum_means

_LARGEST_MATCHED_SET = 4


def _are_matched(strata: Indices) -> bool:
    """Whether the strata are sets that belong together, such as pairs, and not batches."""
    return bool(np.median(np.bincount(strata)) <= _LARGEST_MATCHED_SET)


def _huber_fit(y: Floats, basis: Floats) -> tuple[Floats, float]:
    from palmrt.inference.kernels.huber_statistics import huber_fit  # late, as it imports Numba

    return huber_fit(y, basis, MAD_FACTOR)


def without_shift(y: Floats, design: Design, test: RegisteredTest) -> Floats:
    """y less the effect of x as this test sees it: equal Huber levels are not equal means."""
    x, z, values = design.x, design.z, y
    if design.strata.any() and test.robust and not test.refines:
        z = np.column_stack([z, stratum_means(np.column_stack([x, z]), design.strata)])
    else:
        x, z, values = (centred_within(part, design.strata) for part in (x, z, y))
    basis, controls = basis_of(z, x), basis_of(z)
    values = residuals_on(controls, values)
    residuals = _huber_fit(values, basis)[0] if test.robust else residuals_on(basis, values)
    x_left = np.column_stack([residuals_on(controls, column) for column in x.T])
    return y - design.x @ np.linalg.lstsq(x_left, values - residuals)[0]


def resampled(design: Design, rng: np.random.Generator) -> tuple[Indices, Design]:
    """Whole rows, drawn with replacement, so that each keeps its own group's spread and shape.

    Reshuffling within a group would not do: it leaves the group's level exactly as it was.
    """
    strata = design.strata
    if strata.any() and _are_matched(strata):
        sets = [np.flatnonzero(strata == s) for s in rng.choice(strata.max() + 1, strata.max() + 1)]
        rows = np.concatenate(sets)
        labels = np.repeat(np.arange(len(sets)), [len(members) for members in sets])
        return rows, replace(design.take(rows), strata=labels)
    keeps_sizes = design.kind != "numeric" and not strata.any()
    pools = design.exposure if keeps_sizes else strata
    rows = np.arange(len(strata))
    for pool in np.unique(pools):
        members = np.flatnonzero(pools == pool)
        rows[members] = rng.choice(members, len(members))
    return rows, design.take(rows)


def at_own_totals(
    cohort: Cohort, counts: Counts, config: Analysis, rng: np.random.Generator
) -> ResponseMatrix:
    """The samples' shares are shuffled, counted among each sample's own cells, and analysed."""
    rule, reduction = config.transform, cohort.reduction
    shuffle = Permutations(1, len(counts.blocks), int(rng.integers(2**62)), counts.blocks)
    drawn = counts.redrawn(shuffle.rows(np.arange(1))[0], rng)
    if rule.match_totals:
        level, spread = at_matched_totals(drawn, rule, cohort.responses, int(rng.integers(2**62)))
    else:
        # A redrawn count can be 0 where no real one was.
        rule = rule.model_copy(update={"offset": rule.offset or "auto"})
        level = spread = on_scale(drawn.shares if config.proportions else drawn.counts, rule)
    at_floor = floor_of(drawn.counts, are_counts=True).astype(np.float64)
    if reduction:
        level, spread = (cohort.row_kind.summarise(reduction, v) for v in (level, spread))
        at_floor = reduction.means(at_floor)
    visits = None if reduction is None else np.maximum(reduction.visits, 1)
    matrix = ResponseMatrix(level, visits, spread, at_floor)
    return centred(matrix, drawn.counts, cohort.design) if rule.centre else matrix


@dataclass(frozen=True)
class NullResponse:
    """A response without the exposure's effect, or a matrix of them: y = fitted + residuals."""

    design: Design
    fitted: Floats
    residuals: Floats
    scale: float | Floats

    @classmethod
    def of(cls, y: Floats, design: Design) -> "NullResponse":
        residuals, scale = _huber_fit(y, basis_of(design.z, design.x))
        controls = basis_of(design.z)
        return cls(design, controls.T @ (controls @ (y - residuals)), residuals, scale)

    @classmethod
    def of_matrix(cls, y: Floats, design: Design) -> "NullResponse":
        """By least squares. A sample's residuals stay together, with its missing values."""
        order = np.argsort(design.strata, kind="stable")
        design, present = design.take(order), ~np.isnan(y[order].T)
        model = Controls.of(present, np.column_stack([design.z, design.x]), design.strata)
        # Undoing the shrinkage by leverage gives each residual the variance of its error.
        left = np.sqrt(np.maximum(1 - model.leverages, 1e-12))
        residuals = np.where(present, model.residuals(np.nan_to_num(y[order].T)) / left, np.nan).T
        sizes = np.abs(residuals)
        scales = np.maximum(
            MAD_FACTOR * np.nanmedian(sizes, axis=0), 0.3 * np.nanmean(sizes, axis=0)
        )
        return cls(design, np.broadcast_to(np.nanmean(y, axis=0), y.shape), residuals, scales)

    def with_random_signs(self, rng: np.random.Generator) -> Floats:
        """Each sample keeps its own spread. Drawing with replacement would tie a small group."""
        strata = self.design.strata
        units = strata if strata.any() and _are_matched(strata) else np.arange(len(strata))
        return self.fitted + self.residuals * rng.choice([-1, 1], (units.max() + 1, 1))[units]

    @property
    def dose(self) -> Floats:
        """What an effect is planted along: the first level, or a numeric exposure in SDs."""
        x = self.design.x[:, 0]
        return (x - x.mean()) / x.std() if self.design.kind == "numeric" else x

    def resized(self, n: int, rng: np.random.Generator) -> "NullResponse":
        """Whole copies of the cohort and a random part of one. Pairs stay together."""
        strata = self.design.strata
        matched = _are_matched(strata)
        units: Indices = strata if matched else np.arange(len(strata))
        count = int(units.max()) + 1
        copies, rest = divmod(round(n * count / len(units)), count)
        extra = np.flatnonzero(np.isin(units, rng.permutation(count)[:rest]))
        parts = [np.arange(len(units))] * copies + [extra]
        rows = np.concatenate(parts)
        labels = np.concatenate(
            [strata[part] + matched * copy * count for copy, part in enumerate(parts)]
        )
        design = replace(self.design.take(rows), strata=np.unique(labels, return_inverse=True)[1])
        return NullResponse(design, self.fitted[rows], self.residuals[rows], self.scale)

    def reshuffled(self, rng: np.random.Generator) -> "NullResponse":
        shuffle = Permutations(1, len(self.fitted), int(rng.integers(2**62)), self.design.strata)
        return NullResponse(
            self.design, self.fitted, self.residuals[shuffle.rows(np.arange(1))[0]], self.scale
        )

    def planted(self, target: str, size: float) -> Floats:
        """y with a shift of `size` robust SDs, or a ratio of exp(size), in the first level."""
        dose = self.dose
        if target == "level":
            return self.fitted + self.residuals + size * self.scale * dose
        # A difference in level between batches is no part of the spread.
        strata, errors = self.design.strata, self.residuals
        errors = centred_within(errors, strata) if leave_a_spread(strata) else errors
        return self.fitted + (self.residuals - errors) + errors * np.exp(size * dose)
