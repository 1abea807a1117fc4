"""The simplex in a large sample, on the few rows near the fit (after Portnoy and Koenker, 1997).

From a good start, most rows never change side, and they bear on the optimum through the gradient
alone. So the pivots look only at the nearest rows. If another row has changed side by the end, the
descent goes on with more of them. The choice of rows bears on the time taken, not on the result.
"""

import math
from typing import NamedTuple

from palmrt.common.arrays import Floats
from palmrt.inference.kernels.jit import allocating, helper
from palmrt.inference.kernels.lanes import Rows, blocks, how_many, list_rows
from palmrt.inference.kernels.linear import subtract_combination
from palmrt.inference.kernels.simplex import SimplexScratch, Vertex, change_side, descend
from palmrt.inference.kernels.vectors import (
    padded_length,
    room_for_rows,
    total_size,
    zero_rows,
    zeros,
)

_FEWEST_ROWS = 400
"""With fewer, a pivot's time goes mostly into the edges, which screening does not shorten."""
_LARGEST_SHARE = 3
"""Beyond one row in this many, picking the near rows costs more than it saves."""
_STANDARD_ERRORS = 4.0
"""How many of a fitted value's standard errors count as near, on either side."""
_WIDTH_TRIALS = 6


class NearRows(NamedTuple):
    rows: Rows
    basis: Floats
    residuals: Floats
    psi: Floats


@allocating
def new_near_rows(basis: Floats) -> NearRows:
    size, n = basis.shape
    most = n // _LARGEST_SHARE
    return NearRows(room_for_rows(n), zero_rows(size, most), zeros(most), zeros(most))


@helper
def _list_nearest(residuals: Floats, wanted: float, rows: Rows) -> int:
    """List about `wanted` rows with the smallest residuals, the anchors among them. How many."""
    width = total_size(residuals) * wanted / len(residuals) ** 2
    for _ in range(_WIDTH_TRIALS):
        count = 0
        for i in blocks(len(residuals)):
            count += how_many(abs(residuals[i]) <= width)
        if 0.8 * wanted < count < 1.25 * wanted:
            break
        width *= wanted / (count + 1)
    count = 0
    for i in blocks(len(residuals)):
        count = list_rows(rows, count, i, abs(residuals[i]) <= width)
    return count


@helper
def _restricted(vertex: Vertex, basis: Floats, rank: int, near: NearRows, count: int) -> Vertex:
    """The same vertex, seen on the listed rows. Its anchors are now places in the list."""
    rows = near.rows
    length = padded_length(count)
    for m in range(rank):
        for k in range(length):
            near.basis[m, k] = basis[m, rows[k]] if k < count else 0.0
    for k in range(length):
        near.residuals[k] = vertex.residuals[rows[k]] if k < count else 0.0
        near.psi[k] = vertex.psi[rows[k]] if k < count else 0.0
    for j in range(rank):
        if vertex.is_anchored[j] == 1.0:
            place = 0
            while rows[place] != vertex.anchors[j]:
                place += 1
            vertex.anchors[j] = place
    _, _, gradient, anchors, is_anchored, edges = vertex
    return Vertex(near.residuals[:length], near.psi[:length], gradient, anchors, is_anchored, edges)


@helper
def _catch_up(
    vertex: Vertex,
    basis: Floats,
    rank: int,
    tau: float,
    near: NearRows,
    count: int,
    scratch: SimplexScratch,
) -> bool:
    """Bring all rows to where the near ones have gone. True if no other row has changed side."""
    residuals = vertex.residuals
    psi = vertex.psi
    strays = 0
    subtract_combination(residuals, basis, rank, scratch.moved)
    for k in range(count):
        residuals[near.rows[k]] = 0.0  # which is on neither side
    for i in blocks(len(residuals)):
        strays = list_rows(scratch.rows, strays, i, residuals[i] * psi[i] < 0.0)
    for position in range(strays):
        change_side(vertex, scratch.rows[position], basis, rank, tau)
    for k in range(count):
        residuals[near.rows[k]] = near.residuals[k]
        psi[near.rows[k]] = near.psi[k]
    for j in range(rank):
        if vertex.is_anchored[j] == 1.0:
            vertex.anchors[j] = near.rows[vertex.anchors[j]]
    return strays == 0


@helper
def optimise(
    vertex: Vertex, basis: Floats, rank: int, tau: float, scratch: SimplexScratch, near: NearRows
) -> bool:
    """What `descend` does, for a vertex that was optimal before its latest columns were added."""
    n = len(vertex.residuals)
    added = 0.0
    for j in range(rank):
        added += 1.0 - vertex.is_anchored[j]
    # k new columns move a fitted value by about sqrt(k tau (1 - tau) / n) / f, where f is the
    # errors' density; and 2 n f rows lie in each unit of distance. One more is allowed for, as the
    # old columns move too.
    wanted = 2.0 * _STANDARD_ERRORS * math.sqrt(n * (added + 1.0) * tau * (1.0 - tau)) + 2 * rank
    while n >= _FEWEST_ROWS and wanted * _LARGEST_SHARE < n and added < rank:
        count = _list_nearest(vertex.residuals, wanted, near.rows)
        if count > len(near.residuals):
            break
        part = _restricted(vertex, basis, rank, near, count)
        is_optimal = descend(part, near.basis, rank, tau, scratch)
        if _catch_up(vertex, basis, rank, tau, near, count, scratch) and is_optimal:
            return True
        wanted *= 2.0
    return descend(vertex, basis, rank, tau, scratch)
