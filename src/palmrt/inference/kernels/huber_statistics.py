"""All that is computed from a Huber fit with its MAD scale. `augmented` explains the arguments.

One kernel does it all, as each kernel has its own copy of the fit, which takes seconds to compile.
"""

import math

import numpy as np

from palmrt.common.arrays import Floats, Indices
from palmrt.inference.kernels.augmented import new_augmented, start_augmented
from palmrt.inference.kernels.far_scores import compare_far_scores
from palmrt.inference.kernels.huber import fit_with_mad, new_fit
from palmrt.inference.kernels.jit import kernel
from palmrt.inference.kernels.location_losses import LOSSES, huber_losses, least_squares_losses
from palmrt.inference.kernels.spread_scores import score_rows
from palmrt.inference.kernels.studentised import studentise
from palmrt.inference.kernels.vectors import copy_entries, total_size, zero_rows

_OLS_LOSSES, _HUBER_LOSSES, _BOTH_LOSSES, _STUDENTISED, _SCORES, _FIT, _FAR = range(7)


@kernel
def _each_permutation(
    wanted: int,
    y: Floats,
    exposure: Floats,
    controls: Floats,
    permutations: Indices,
    mad_factor: float,
    out: Floats,
) -> None:
    """Algorithm 1's loop. `out[b]` is left as it is after an exact fit, and NaN after a failure."""
    n = len(y)
    model = new_augmented(y, controls, exposure)
    residuals = model.fit.residuals
    full = new_fit(model.basis)
    products = zero_rows(len(exposure) + 1, n)
    for b in range(len(permutations)):
        pi = permutations[b]
        rank, is_exact = start_augmented(model, pi)
        if is_exact:
            continue
        # Line 3: one scale for both sides, from the model that holds neither x nor x_pi.
        if wanted in (_OLS_LOSSES, _BOTH_LOSSES):
            scale = mad_factor * total_size(residuals) / n
            least_squares_losses(model, rank, scale, pi, full, out[b, :2])
        if wanted == _OLS_LOSSES:
            continue
        scale = fit_with_mad(model.fit, model.basis, rank, mad_factor, model.scratch)
        if wanted in (_HUBER_LOSSES, _BOTH_LOSSES):
            huber_losses(model, rank, scale, pi, full, out[b, 2:])
        elif wanted == _SCORES:
            score_rows(residuals, scale, out[b, 0])
        elif wanted == _FIT:
            out[b, 0, n] = scale
            copy_entries(residuals, out[b, 0], n)
        elif math.isnan(scale):
            out[b] = math.nan
        elif wanted == _STUDENTISED:
            studentise(model, rank, scale, pi, products, out[b])
        elif scale > 0.0:
            compare_far_scores(model, rank, scale, pi, products, out[b])


def location_losses(
    y: Floats,
    exposure: Floats,
    controls: Floats,
    permutations: Indices,
    mad_factor: float,
    with_ols: bool,
    with_huber: bool,
) -> Floats:
    """By permutation, side, FITS and LOSSES."""
    wanted = (_BOTH_LOSSES if with_ols else _HUBER_LOSSES) if with_huber else _OLS_LOSSES
    out = np.zeros((len(permutations), 4, len(LOSSES)))
    _each_permutation(wanted, y, exposure, controls, permutations, mad_factor, out)
    return out.reshape(-1, 2, 2, len(LOSSES)).swapaxes(1, 2)


def studentised_statistics(
    y: Floats,
    exposure: Floats,
    controls: Floats,
    permutations: Indices,
    mad_factor: float,
    count: int = 1,
) -> Floats:
    """T by permutation, side and exposure. The rows of `exposure` are those of `count` in turn."""
    out = np.zeros((len(permutations), 2, count))
    _each_permutation(_STUDENTISED, y, exposure, controls, permutations, mad_factor, out)
    return out


def far_statistics(
    y: Floats, exposure: Floats, controls: Floats, permutations: Indices, mad_factor: float
) -> Floats:
    """The T of `tails`, with x and with x_pi for each permutation."""
    out = np.zeros((len(permutations), 2, 1))
    _each_permutation(_FAR, y, exposure, controls, permutations, mad_factor, out)
    return out[:, :, 0]


def spread_scores(y: Floats, controls: Floats, permutations: Indices, mad_factor: float) -> Floats:
    """A row of scores u for each permutation. The controls are W = [Z, x]."""
    out = np.zeros((len(permutations), 1, len(y)))
    _each_permutation(_SCORES, y, controls[:0], controls, permutations, mad_factor, out)
    return out[:, 0]


def huber_fit(y: Floats, basis: Floats, mad_factor: float) -> tuple[Floats, float]:
    """Residuals and scale of Algorithm A1 on the basis, to which the identity adds nothing."""
    identity = np.arange(len(y))[None]
    out = np.zeros((1, 1, len(y) + 1))
    _each_permutation(_FIT, y - y.mean(), basis[:0], basis, identity, mad_factor, out)
    return out[0, 0, :-1], float(out[0, 0, -1])
