"""The responses of one contrast, in batches that the moderated test can take side by side."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from palmrt.common.arrays import Floats, Indices, Mask
from palmrt.inference.clipped_scores import TILTS, Controls, Regressions, SandwichRegressions
from palmrt.inference.design import Design, Floors
from palmrt.inference.kernels.constants import RANK_TOLERANCE
from palmrt.inference.spans import ROUNDING
from palmrt.inference.weighting import Projection, patterns_of

_ENTRIES_AT_ONCE = 2_000_000
"""The size of the largest array of a batch."""
FEWEST_OFF_THE_FLOOR = 3
"""A sparse response with fewer is not tested. The rule ignores the groups, so it favours none."""


@dataclass(frozen=True)
class ResponsePanel:
    """One contrast, with its samples in the order of their strata and a row for each response."""

    y: Floats
    design: Design
    """Its exposure runs from 0 to 1."""
    is_sparse: Mask
    """The responses of which most values are equal, or are at a floor."""
    is_too_sparse: Mask
    firsts: Floats | None
    """For changes that are adjusted for them, the values at the first visit."""


@dataclass(frozen=True)
class Batch:
    """Responses that can be tested, each in units of its own size."""

    columns: Indices
    y: Floats
    units: Floats
    regressions: Regressions

    def take(self, which: Indices) -> "Batch":
        parts = (self.columns[which], self.y[which], self.units[which])
        return Batch(*parts, self.regressions.take(which))

    def shifted(self, shifts: Floats) -> Floats:
        return self.y - shifts[:, None] * self.regressions.x_left

    def logarithms(self, shifts: Floats) -> tuple[Floats, Floats]:
        """Of (c'a)^2 / W(g) and of S(g), for y - x shifts, in the responses' own units."""
        contrast, squares = self.regressions.evidence(self.shifted(shifts))
        ratios = contrast[:, None] ** 2 / self.regressions.contrast_variances
        log_units = 2 * np.log(self.units)[:, None]
        with np.errstate(divide="ignore"):
            return np.log(ratios) + log_units, np.log(np.maximum(squares, ROUNDING**2)) + log_units


def _tied_shares(y: Floats) -> Floats:
    """For each row: if one value fills most of it, then that is the median."""
    ordered = np.sort(y, axis=1)
    n = np.isfinite(y).sum(axis=1)
    middle = ordered[np.arange(len(y)), n // 2]
    return np.asarray((y == middle[:, None]).sum(axis=1) / np.maximum(n, 1))


def lengths(rows: Floats) -> Floats:
    return np.asarray(np.linalg.norm(rows, axis=1))


def panel_of(
    y: Floats, design: Design, floors: Floors | None, firsts: Floats | None
) -> ResponsePanel:
    order = np.argsort(design.strata, kind="stable")
    responses = np.ascontiguousarray(y[order].T)
    sizes = np.isfinite(responses).sum(axis=1)
    tied = _tied_shares(responses)
    is_sparse = tied > 0.5
    is_too_sparse = is_sparse & (np.round((1 - tied) * sizes) < FEWEST_OFF_THE_FLOOR)
    if floors is not None:
        is_sparse |= floors.is_mostly_at_it
        is_too_sparse |= floors.is_mostly_at_it & (floors.is_off.sum(axis=0) < FEWEST_OFF_THE_FLOOR)
    x = design.exposure
    unit_design = replace(design, exposure=(x - x.min()) / (np.ptp(x) or 1.0))
    firsts = None if firsts is None else firsts[order].T
    return ResponsePanel(responses, unit_design.take(order), is_sparse, is_too_sparse, firsts)


def _of_samples(
    values: Floats, design: Design, firsts: Floats | None
) -> tuple[Floats, Floats, Controls]:
    """Give y, x and the controls, each with a row for each response."""
    present = ~np.isnan(values)
    leverages = Controls.of(present, design.z, design.strata, firsts).leverages
    # A sample that the controls fit exactly, as half of a pair, would only shrink the scale.
    has_say = present & (leverages < 1 - RANK_TOLERANCE)
    controls = Controls.of(has_say, design.z, design.strata, firsts)
    return np.where(has_say, values, 0.0), design.exposure * has_say, controls


def _of_people(values: Floats, design: Design) -> tuple[Floats, Floats, Controls]:
    """Give the same for one weighted row of each person. Unused places at the end hold zeros."""
    assert design.people is not None
    shape = (len(values), len(np.unique(design.people)))
    y = np.zeros(shape)
    x = np.zeros(shape)
    has_say = np.zeros(shape, dtype=bool)
    basis = np.zeros((shape[0], _most_controls(design), shape[1]))
    for present, responses in patterns_of(values.T):
        if not present.any():
            continue
        projection = Projection.of(design.take(present))
        count, width = projection.controls.shape
        y[responses, :count] = projection.rows(values[responses][:, present].T).T
        x[responses, :count] = projection.x
        has_say[responses, :count] = True
        basis[responses, :width, :count] = projection.controls.T
    return y, x, Controls(has_say, basis, np.zeros(shape[1], dtype=np.int64), has_levels=False)


def _most_controls(design: Design) -> int:
    batches = 0 if design.people is None else int(design.strata.max()) + 1
    return design.z.shape[1] + batches


def _batch(panel: ResponsePanel, columns: Indices, reasons: dict[int, str]) -> Batch | None:
    design = panel.design
    values = panel.y[columns]
    is_weighted = design.people is not None
    firsts = None if panel.firsts is None else panel.firsts[columns]
    y, x, controls = (
        _of_people(values, design) if is_weighted else _of_samples(values, design, firsts)
    )
    present = ~np.isnan(values)
    counted = present if is_weighted else controls.present
    units = np.abs(np.where(counted, values, 0.0)).max(axis=1).clip(min=np.finfo(float).tiny)
    y_left = controls.residuals(y / units[:, None])
    x_left = controls.residuals(x)
    direction = x_left / lengths(x_left).clip(min=RANK_TOLERANCE)[:, None]
    unexplained = y_left - (y_left * direction).sum(axis=1, keepdims=True) * direction
    own_x = np.where(present, design.exposure, np.nan)
    varies = np.fmax.reduce(own_x, axis=1) > np.fmin.reduce(own_x, axis=1)
    # The sandwich has no residual from which to tell the variance of a row that x fits exactly.
    is_fitted = controls.leverages + direction**2 > 1 - RANK_TOLERANCE
    obstacles = {
        "no values": ~present.any(axis=1),
        "empty group" if len(np.unique(design.exposure)) <= 2 else "constant exposure": ~varies,
        "too few values": (controls.present - controls.leverages).sum(axis=1) < 1.5,
        "constant": _tied_shares(values) == 1,
        "mostly tied": panel.is_too_sparse[columns],
        "exposure determined by covariates": lengths(x_left) <= RANK_TOLERANCE,
        "determined by covariates": lengths(y_left) <= 100 * ROUNDING,
        "no residual variation": lengths(unexplained) <= 100 * ROUNDING,
        "it rests on one participant": is_weighted & is_fitted.any(axis=1),
    }
    for reason, applies in obstacles.items():
        for column in columns[applies].tolist():
            reasons.setdefault(column, reason)
    usable = np.flatnonzero(~np.any(list(obstacles.values()), axis=0))
    if not len(usable):
        return None
    if is_weighted:
        regressions: Regressions = SandwichRegressions.of(x[usable], controls.take(usable))
    else:
        regressions = Regressions.of(design.exposure, controls.take(usable))
    sizes = lengths(y_left[usable])
    return Batch(
        columns[usable], y_left[usable] / sizes[:, None], units[usable] * sizes, regressions
    )


def batches_of(panel: ResponsePanel, columns: Indices, reasons: dict[int, str]) -> Iterator[Batch]:
    """Those of the `columns` that cannot be tested get their `reasons` instead."""
    width = max(len(TILTS), _most_controls(panel.design))
    size = max(_ENTRIES_AT_ONCE // (panel.y.shape[1] * width), 1)
    for start in range(0, len(columns), size):
        if batch := _batch(panel, columns[start : start + size], reasons):
            yield batch
