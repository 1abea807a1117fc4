"""Responses that are parts of one whole, in which one type's rise lowers every other's share."""

from dataclasses import replace

import numpy as np

from palmrt.cohort.counts import FEWEST_PARTS
from palmrt.common.arrays import Floats, Indices
from palmrt.common.errors import InputError
from palmrt.inference.descriptive import shifts_along
from palmrt.inference.design import Design, ResponseMatrix


def shifts_of(logs: Floats, as_read: Floats, design: Design) -> Floats | None:
    """A type that most samples lack has none, as its logarithm only follows the total."""
    shifts = np.array([shifts_along(y, design) for y in logs.T])
    shifts[(as_read == 0).mean(axis=0) > 0.5] = np.nan
    return shifts if np.isfinite(shifts).any(axis=0).all() else None


def typical_types(logs: Floats, as_read: Floats, design: Design) -> Indices:
    """Choose the half of the types, and one more, whose shifts lie nearest the median shift."""
    shifts = shifts_of(logs, as_read, design)
    # The effects within an interaction's groups are to be relative to unchanged types too.
    if shifts is not None and design.is_interaction:
        main_effects = shifts_of(logs, as_read, design.main_effect)
        shifts = shifts if main_effects is None else np.c_[shifts, main_effects]
    if shifts is None or np.isfinite(shifts).all(axis=1).sum() < FEWEST_PARTS:
        raise InputError(
            f"transform.centre: there is no typical change to centre on. It needs {FEWEST_PARTS} "
            "or more types that most samples of every group have. Remove that key."
        )
    usable = np.flatnonzero(np.isfinite(shifts).all(axis=1))
    distances = np.linalg.norm(shifts[usable] - np.median(shifts[usable], axis=0), axis=1)
    count = max(len(usable) // 2 + 1, FEWEST_PARTS)
    # The two middle types are equally far, so all that tie with the last one are taken.
    furthest = np.sort(distances)[count - 1]
    return usable[distances <= furthest * (1 + 1e-9)]


def centred(matrix: ResponseMatrix, as_read: Floats, design: Design) -> ResponseMatrix:
    """Subtract each row's mean over the typical types, whose noise is then in the residuals."""
    count = as_read.shape[1]
    typical = typical_types(matrix.values[:, :count], as_read, design)

    def relative(logs: Floats) -> Floats:
        centres = logs[:, typical].mean(axis=1, keepdims=True)
        return np.column_stack([logs[:, :count] - centres, logs[:, count:]])  # a ratio stays

    thinned = None if matrix.thinned is None else relative(matrix.thinned)
    return replace(matrix, values=relative(matrix.values), thinned=thinned)
