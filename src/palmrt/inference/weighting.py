"""One row for each person, whether the exposure varies between people, within them, or both.

docs/method.md gives the steps. Nothing here forms a matrix of samples by samples.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from palmrt.common.arrays import Floats, Indices, Mask
from palmrt.inference.design import Design
from palmrt.inference.kernels.constants import RANK_TOLERANCE
from palmrt.inference.spans import ROUNDING, unit_rows
from palmrt.inference.strata import with_indicators

_GRID = np.linspace(0, 2.6, 27)
"""The values of atanh(rho) among which each response's correlation is sought."""


def _sums(columns: Floats, people: Indices) -> Floats:
    totals = np.zeros((people.max() + 1, columns.shape[1]))
    np.add.at(totals, people, columns)
    return totals


def _span(columns: Floats) -> Floats:
    """Give orthonormal columns for what these span. None of them may be longer than about 1."""
    directions, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(directions[:, sizes > RANK_TOLERANCE])


def _controls(design: Design, *more: Floats) -> Floats:
    """Give an orthonormal basis of the intercept, the covariates, the batches and any more."""
    count = len(design.exposure)
    columns = np.column_stack([with_indicators(design.z, design.strata), *more])
    return _span(np.column_stack([np.full(count, count**-0.5), unit_rows(columns).T]))


def _numbered(design: Design) -> Indices:
    assert design.people is not None
    return np.unique(design.people, return_inverse=True)[1]


def patterns_of(y: Floats) -> Iterator[tuple[Mask, list[int]]]:
    """Yield each set of samples that some columns of y have, with those columns."""
    columns: dict[bytes, list[int]] = {}
    for j, present in enumerate(np.isfinite(y).T):
        columns.setdefault(present.tobytes(), []).append(j)
    for same in columns.values():
        yield np.isfinite(y[:, same[0]]), same


def _restricted_estimates(y: Floats, design: Design) -> Floats:
    """Give the REML estimate of atanh(rho) for each column of y that has residuals."""
    people = _numbered(design)
    sizes = np.bincount(people)
    model = _controls(design, design.x)
    degrees = len(y) - model.shape[1]
    if sizes.max() == 1 or degrees < 1:
        return np.empty(0)
    scaled = y / np.abs(y).max(axis=0).clip(min=np.finfo(float).tiny)
    residuals = scaled - model @ (model.T @ scaled)
    residuals = residuals[:, np.linalg.norm(residuals, axis=0) > 100 * ROUNDING]

    # Whitening keeps each sample's deviation from its person's mean, and shrinks that mean.
    model_means = _sums(model, people) / sizes[:, None]
    means = _sums(residuals, people) / sizes[:, None]
    model_within = model - model_means[people]
    within = residuals - means[people]
    gram_within = model_within.T @ model_within
    products_within = model_within.T @ within
    squares_within = (within**2).sum(axis=0)
    deviances = []
    for rho in np.tanh(_GRID):
        shrinkage = (1 - rho) / (1 - rho + sizes * rho)
        weights = sizes * shrinkage
        gram = gram_within + model_means.T * weights @ model_means
        products = products_within + model_means.T * weights @ means
        explained = (products * np.linalg.solve(gram, products)).sum(axis=0)
        left = squares_within + weights @ means**2 - explained
        determinants = np.linalg.slogdet(gram)[1] - np.log(shrinkage).sum()
        deviances.append(degrees * np.log(left.clip(min=ROUNDING**2)) + determinants)
    # Where the data cannot tell, the deviance is flat but for rounding, and the least is taken.
    is_best = np.array(deviances) <= np.min(deviances, axis=0) + 1e-7
    return np.asarray(_GRID[is_best.argmax(axis=0)])


def shared_correlation(y: Floats, design: Design) -> float:
    """Estimate the share of the variance that lies between people, as one for all responses."""
    estimates = [
        _restricted_estimates(y[:, columns][present], design.take(present))
        for present, columns in patterns_of(y)
        if present.any()
    ]
    known = np.concatenate([[], *estimates])
    return float(np.tanh(known.mean())) if len(known) else 0.0


@dataclass(frozen=True)
class Projection:
    """The weights that turn each person's samples into one row, with those rows' design."""

    is_used: Mask
    """The samples that take part."""
    people: Indices
    """The person of each of those, counted from 0."""
    weights: Floats
    is_kept: Mask
    """The people whose samples say anything of the exposure's effect."""
    x: Floats
    controls: Floats
    """Orthonormal columns. They hold what is left of the intercept, so no other is added."""

    @classmethod
    def of(cls, design: Design) -> "Projection":
        """Leave out anyone whom the model fits exactly, if the others can be tested without them.

        The only single among complete pairs is such a person. No residual tells their variance.
        """
        first = cls._of_these(design, np.ones(len(design.exposure), dtype=bool))
        projection = first
        while (is_fitted := projection.fitted_exactly()).any():
            fitted = np.flatnonzero(projection.is_kept)[is_fitted]
            is_used = projection.is_used.copy()
            is_used[is_used] = ~np.isin(projection.people, fitted)
            if len(np.unique(design.exposure[is_used])) < 2:
                return first
            projection = cls._of_these(design, is_used)
        return projection if projection.is_kept.any() else first

    @classmethod
    def _of_these(cls, design: Design, is_used: Mask) -> "Projection":
        design = design.take(is_used)
        people = _numbered(design)
        sizes = np.bincount(people)
        rho = design.correlation
        removed = 1 - np.sqrt((1 - rho) / (1 - rho + sizes * rho))

        def whitened(columns: Floats) -> Floats:
            means = _sums(columns, people) / sizes[:, None]
            return np.asarray(columns - (removed[:, None] * means)[people])

        controls = _span(whitened(_controls(design)))
        x = whitened(design.x - design.x.mean())
        x_left = x - controls @ (controls.T @ x)
        lengths = np.sqrt(_sums(x_left**2, people))[:, 0]
        is_kept = lengths > RANK_TOLERANCE * np.linalg.norm(x)
        parts = x_left / np.where(is_kept, lengths, np.inf)[people, None]
        return cls(
            is_used=is_used,
            people=people,
            weights=whitened(parts)[:, 0],  # whitening is symmetric, so it can act on the weights
            is_kept=is_kept,
            x=_sums(parts * x, people)[is_kept, 0],
            controls=_span(_sums(parts * controls, people)[is_kept]),
        )

    def fitted_exactly(self) -> Mask:
        """Say which rows have a leverage of 1 on x and the controls."""
        x_left = self.x - self.controls @ (self.controls.T @ self.x)
        leverages = (self.controls**2).sum(axis=1) + x_left**2 / (x_left @ x_left or 1.0)
        return np.asarray(leverages > 1 - RANK_TOLERANCE)

    def rows(self, y: Floats) -> Floats:
        """Give each kept person's row of each column of y."""
        # The mean is among the controls. Without it, a large level cannot swamp the rest.
        centred = y[self.is_used] - y[self.is_used].mean(axis=0)
        return _sums(self.weights[:, None] * centred, self.people)[self.is_kept]


def as_permuted(y: Floats, design: Design) -> tuple[Floats, Design]:
    """Give what a test of one response takes. Only the rows of a weighted design are changed.

    Each person's row and its negative form a stratum, so that a relabelling is a change of sign.
    """
    if design.people is None or not len(y):
        return y, design
    projection = Projection.of(design)
    rows = projection.rows(y.reshape(len(y), -1))
    if y.ndim == 1:
        rows = rows[:, 0]

    def mirrored(values: Floats) -> Floats:
        return np.concatenate([values, -values])

    strata = np.tile(np.arange(len(rows)), 2)
    x = mirrored(projection.x)
    return mirrored(rows), Design("numeric", x, 0, mirrored(projection.controls), strata)
