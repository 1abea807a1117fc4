"""The statistic of `tails`, which looks at what the tests of level clip away."""

import math

from palmrt.common.arrays import Floats, Indices
from palmrt.inference.kernels.augmented import Augmented, take_exposure
from palmrt.inference.kernels.constants import DELTA, FARTHEST
from palmrt.inference.kernels.huber import clip
from palmrt.inference.kernels.jit import helper
from palmrt.inference.kernels.lanes import blocks
from palmrt.inference.kernels.linear import project_out
from palmrt.inference.kernels.studentised import NO_SCORES
from palmrt.inference.kernels.vectors import dot


@helper
def compare_far_scores(
    model: Augmented, rank: int, scale: float, permutation: Indices, room: Floats, out: Floats
) -> None:
    """T = (sum u e)^2 / sum (u e)^2 for each side, from the Huber fit on C = [1, Z, Z_pi].

    u is what C leaves of the far scores, and e what it leaves of x or of x_pi.
    """
    _, x, _, basis, (residuals, _), scratch = model
    u = room[0]
    e = room[1]
    for i in blocks(len(u)):
        scaled = residuals[i] * (1.0 / scale)
        u[i] = clip(scaled, FARTHEST) - clip(scaled, DELTA)
    project_out(basis, rank, u, scratch.by_column)
    for side in range(2):
        take_exposure(x[0], side, permutation, e)
        project_out(basis, rank, e, scratch.by_column)
        for i in blocks(len(e)):
            e[i] *= u[i]
        squares = dot(e, e)
        if math.sqrt(squares) >= NO_SCORES:
            out[side, 0] = dot(e, scratch.ones) ** 2 / squares
