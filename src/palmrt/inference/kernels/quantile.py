"""Exact quantile regression with a unique answer.

Where the optimum is flat, the answer is the optimal fit with the least sum of squared residuals.
That choice depends on the span and on y's residuals alone, not on the order of rows or columns or
on the simplex's path, which is what the paper's two conditions ask of it.
"""

import math
from typing import NamedTuple

from palmrt.common.arrays import Floats
from palmrt.inference.kernels.jit import allocating, routine
from palmrt.inference.kernels.linear import (
    absorb,
    coordinates,
    negated_combination,
    subtract_combination,
)
from palmrt.inference.kernels.projection import project_on_polyhedron
from palmrt.inference.kernels.screening import NearRows, new_near_rows, optimise
from palmrt.inference.kernels.simplex import (
    FLAT,
    SimplexScratch,
    Vertex,
    better_sense,
    descend,
    extend,
    fit_anchors,
    new_simplex_scratch,
    new_vertex,
    start,
)
from palmrt.inference.kernels.vectors import (
    largest_size,
    padded,
    zero_rows,
    zeros,
)


class QuantileScratch(NamedTuple):
    vertex: Vertex
    simplex: SimplexScratch
    near: NearRows


@allocating
def new_quantile_scratch(basis: Floats) -> QuantileScratch:
    return QuantileScratch(new_vertex(basis), new_simplex_scratch(basis), new_near_rows(basis))


@allocating
def _settle_on_face(
    residuals: Floats, vertex: Vertex, basis: Floats, rank: int, tau: float, scratch: SimplexScratch
) -> bool:
    """Minimise |r| over the optimal face: along the level edges, while no row changes side."""
    n = len(residuals)
    face = zero_rows(rank, n)
    sides = padded(vertex.psi)
    size = 0
    for j in range(rank):
        if scratch.falls[j] >= -FLAT:
            sides[vertex.anchors[j]] = -better_sense(scratch.pulls[j], tau)
            for m in range(rank):
                scratch.column[m] = vertex.edges[m, j] / scratch.lengths[j]
            negated_combination(face[size], basis, rank, scratch.column)
            size = absorb(face, size, scratch.column)
    normals = zero_rows(n, size)
    limits = zeros(n)
    count = 0
    for i in range(n):
        length = 0.0
        for j in range(size):
            length += face[j, i] ** 2
        # A row that the face does not move (its squared length is rounding error) constrains
        # nothing.
        if length > 1e-18 and sides[i] != 0.0:
            scaling = math.copysign(1.0 / math.sqrt(length), sides[i])
            for j in range(size):
                normals[count, j] = scaling * face[j, i]
            limits[count] = max(scaling * residuals[i], 0.0)
            count += 1
    move = zeros(size)
    coordinates(face, size, residuals, move)
    # As much as the jitter, which may have put a tied row on either side.
    slack = 1e-12 * largest_size(residuals)
    solved = project_on_polyhedron(move, size, normals[:count], limits, slack)
    subtract_combination(residuals, face, size, move)
    return solved


@allocating
def first_vertex(
    y: Floats, n: int, basis: Floats, rank: int, tau: float, scratch: SimplexScratch
) -> Vertex:
    """The optimum for the jittered y on `rank` basis rows. It is a start, and may fall short."""
    empty = new_vertex(basis)
    vertex = new_vertex(basis)
    start(empty, y, n, tau)
    extend(vertex, empty, basis, 0, rank)
    descend(vertex, basis, rank, tau, scratch)
    return vertex


@routine
def solve(
    y: Floats, basis: Floats, rank: int, tau: float, scratch: QuantileScratch, out: Floats
) -> bool:
    """From `scratch.vertex`, find the residuals of y, free of the jitter. False on failure."""
    vertex, simplex, near = scratch
    if not optimise(vertex, basis, rank, tau, simplex, near):
        return False
    fit_anchors(vertex, y, basis, rank, simplex, out)
    for j in range(rank):
        if simplex.falls[j] >= -FLAT:
            return _settle_on_face(out, vertex, basis, rank, tau, simplex)
    return True
