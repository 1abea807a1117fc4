"""Synthetic responses without the exposure's effect, made from a real one."""

from dataclasses import astuple, dataclass, replace

import numpy as np

from palmrt.cohort.measured.composition import Composition
from palmrt.cohort.measured.counts import Counts, at_matched_totals, floor_of
from palmrt.cohort.measured.scale import LogScale
from palmrt.cohort.model import Cohort
from palmrt.common.arrays import Floats, Indices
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


def _units(design: Design) -> Indices:
    """Number the rows so that those of one person, pair or matched set have one number."""
    if design.people is not None:
        return np.unique(design.people, return_inverse=True)[1]
    if design.strata.any() and _are_matched(design.strata):
        return design.strata
    return np.arange(len(design.strata))


def _huber_fit(y: Floats, basis: Floats) -> tuple[Floats, float]:
    from palmrt.inference.kernels.huber_statistics import huber_fit  # late, as it imports Numba

    return huber_fit(y, basis, MAD_FACTOR)


def without_shift(y: Floats, design: Design, test: RegisteredTest) -> Floats:
    """y less the effect of x as this test sees it: equal Huber levels are not equal means."""
    x = design.x
    z = design.z
    values = y
    if design.strata.any() and test.robust and not test.refines:
        z = np.column_stack([z, stratum_means(np.column_stack([x, z]), design.strata)])
    else:
        x, z, values = (centred_within(part, design.strata) for part in (x, z, y))
    basis = basis_of(z, x)
    controls = basis_of(z)
    values = residuals_on(controls, values)
    residuals = _huber_fit(values, basis)[0] if test.robust else residuals_on(basis, values)
    x_left = np.column_stack([residuals_on(controls, column) for column in x.T])
    return y - design.x @ np.linalg.lstsq(x_left, values - residuals)[0]


def resampled(design: Design, rng: np.random.Generator) -> tuple[Indices, Design]:
    """Whole rows, drawn with replacement, so that each keeps its own group's spread and shape.

    Reshuffling within a group would not do: it leaves the group's level exactly as it was.
    """
    strata = design.strata
    if design.people is not None:
        people = _units(design)
        own = [np.flatnonzero(people == k) for k in rng.choice(people.max() + 1, people.max() + 1)]
        rows = np.concatenate(own)
        return rows, replace(
            design.take(rows), people=np.repeat(np.arange(len(own)), [*map(len, own)])
        )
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


def _shuffled_by_person(people: Indices, rng: np.random.Generator) -> Indices:
    """Let people with equally many samples change places, and put each one's in a new order."""
    own = [np.flatnonzero(people == person) for person in np.unique(people)]
    sizes = np.array([len(samples) for samples in own])
    rows = np.arange(len(people))
    for size in np.unique(sizes):
        alike = np.flatnonzero(sizes == size)
        for person, other in zip(alike, rng.permutation(alike), strict=True):
            rows[own[person]] = rng.permutation(own[other])
    return rows


def at_own_totals(cohort: Cohort, counts: Counts, rng: np.random.Generator) -> ResponseMatrix:
    """Shuffle the samples' shares, count them among each sample's own cells, and analyse them."""
    contrast = cohort.calibrated
    reduction = contrast.reduction
    scale = cohort.scale
    counts = Counts(*(part[contrast.samples] for part in astuple(counts)))
    if contrast.is_weighted and reduction:
        rows = _shuffled_by_person(reduction.people[reduction.rows], rng)
    else:
        blocks = np.unique(counts.blocks, return_inverse=True)[1]
        shuffle = Permutations(1, len(blocks), int(rng.integers(2**62)), blocks)
        rows = shuffle.rows(np.arange(1))[0]
    drawn = counts.redrawn(rows, rng)
    seed = int(rng.integers(2**62))
    if isinstance(scale, LogScale) and scale.matches_totals:
        names = cohort.responses[: cohort.first_ratio]
        both = at_matched_totals(drawn, names, seed)
        level, spread = (scale.of_logs(logs, drawn.counts) for logs in both)
    else:
        # A redrawn count can be 0 where no real one was.
        scale = scale if scale.offset else replace(scale, offset=None, is_added=False)
        values = drawn.shares if cohort.spec.proportions else drawn.counts
        level = spread = scale.forward(values, scale.offsets(values))

    def rows_of(values: Floats) -> Floats:
        return contrast.row_kind.summarise(reduction, values) if reduction else values

    if scale.is_centred:
        parts = Composition.of(rows_of(level), drawn.counts, contrast.design)
        if scale.matches_totals:
            level, spread = parts.at_matched_cells((level, spread), drawn, cohort.responses, seed)
        else:
            level = spread = parts.at_a_common_floor(level)
    at_floor = floor_of(drawn.counts, True).astype(np.float64)
    if reduction is None:
        return ResponseMatrix(level, None, spread, at_floor)
    visits = np.maximum(reduction.visits[:, : cohort.first_ratio], 1)
    return ResponseMatrix(rows_of(level), visits, rows_of(spread), reduction.means(at_floor))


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
        design = design.take(order)
        present = ~np.isnan(y[order].T)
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
        return self.fitted + self._signed(rng)

    def _signed(self, rng: np.random.Generator) -> Floats:
        """Give each person's residuals one random sign."""
        units = _units(self.design)
        signs = rng.choice([-1, 1], units.max() + 1)[units]
        return np.asarray((self.residuals.T * signs).T)

    @property
    def dose(self) -> Floats:
        """What an effect is planted along: the first level, or a numeric exposure in SDs."""
        x = self.design.x[:, 0]
        return (x - x.mean()) / x.std() if self.design.kind == "numeric" else x

    def resized(self, n: int, rng: np.random.Generator) -> "NullResponse":
        """Whole copies of the cohort and a random part of one. Pairs stay together."""
        units = _units(self.design)
        count = int(units.max()) + 1
        copies, rest = divmod(round(n * count / len(units)), count)
        extra = np.flatnonzero(np.isin(units, rng.permutation(count)[:rest]))
        parts = [np.arange(len(units))] * copies + [extra]
        rows = np.concatenate(parts)
        copied = np.concatenate([units[part] + copy * count for copy, part in enumerate(parts)])
        labels = np.unique(copied, return_inverse=True)[1]
        design = self.design.take(rows)
        if design.people is not None:
            design = replace(design, people=labels)
        elif self.design.strata.any() and _are_matched(self.design.strata):
            design = replace(design, strata=labels)
        return NullResponse(design, self.fitted[rows], self.residuals[rows], self.scale)

    def reshuffled(self, rng: np.random.Generator) -> "NullResponse":
        if self.design.people is not None:  # a shuffle would part a person's samples
            return replace(self, residuals=self._signed(rng))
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
        strata = self.design.strata
        errors = self.residuals
        errors = centred_within(errors, strata) if leave_a_spread(strata) else errors
        return self.fitted + (self.residuals - errors) + errors * np.exp(size * dose)
