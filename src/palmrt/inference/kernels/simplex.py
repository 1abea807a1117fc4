"""A long-step, steepest-edge simplex for the check loss sum r_i (tau - 1{r_i < 0}).

A vertex fits `rank` anchor rows exactly. Edge j moves the fit by one at anchor j and leaves the
other anchors alone. As the basis is orthonormal, the length of an edge's coefficients is its
length in the residuals, so the steepest edge costs nothing to find.
"""

import math
from typing import NamedTuple

import numpy as np

from palmrt.common.arrays import Floats, Indices
from palmrt.inference.kernels.jit import allocating, helper
from palmrt.inference.kernels.lanes import (
    ZEROS,
    Rows,
    at_least,
    blocks,
    greatest,
    list_rows,
    numbers,
    root,
    where,
)
from palmrt.inference.kernels.linear import coordinates, negated_combination, subtract_combination
from palmrt.inference.kernels.matrices import (
    exchange,
    inner_product,
    multiply,
    set_diagonal,
    take_column,
)
from palmrt.inference.kernels.order_statistics import weighted_select
from palmrt.inference.kernels.shuffle import uniform
from palmrt.inference.kernels.vectors import (
    add_multiple,
    clear,
    copy,
    largest_size,
    room_for_rows,
    total_size,
    zero_rows,
    zeros,
)

FLAT = 1e-9
"""An edge whose slope per unit length is smaller than this is level."""

_JITTER = 1e-12
"""Of the largest residual: above rounding error, and below any difference in measured values."""
_STILL = 1e-10
"""Along an edge of unit length, a row that moves by less could not be an anchor."""
_SAFE_PIVOT = 1e-4
"""A start that divides by less could lose the jitter to rounding."""


class Vertex(NamedTuple):
    residuals: Floats
    psi: Floats
    """The loss's derivative by row: tau above the fit, tau - 1 below it, 0 at an anchor."""
    gradient: Floats
    """Q psi."""
    anchors: Rows
    is_anchored: Floats
    """For each edge, 1 once it has an anchor."""
    edges: Floats
    """edges[m, j] is coefficient m of edge j."""


class SimplexScratch(NamedTuple):
    change: Floats
    distances: Floats
    weights: Floats
    rows: Rows
    pulls: Floats
    lengths: Floats
    falls: Floats
    """How fast the loss falls along each edge, per unit length and in its better sense."""
    column: Floats
    at_row: Floats
    moved: Floats
    """How far a descent has moved the coefficients."""


@allocating
def new_vertex(basis: Floats) -> Vertex:
    size, n = basis.shape
    return Vertex(
        zeros(n), zeros(n), zeros(size), room_for_rows(size), zeros(size), zero_rows(size, size)
    )


@allocating
def new_simplex_scratch(basis: Floats) -> SimplexScratch:
    size, n = basis.shape
    return SimplexScratch(
        zeros(n), zeros(n), zeros(n), room_for_rows(max(n, size)),
        zeros(size), zeros(size), zeros(size), zeros(size), zeros(size), zeros(size),
    )  # fmt: skip


@allocating
def jittered(y: Floats, n: int) -> Floats:
    """A jitter in y's last digits parts tied rows, so that no descent cycles."""
    jitter = _JITTER * largest_size(y)
    parted = zeros(n)
    for i in range(n):
        parted[i] = y[i] + jitter * (uniform(np.uint64(i + 1)) - 0.5)
    return parted


@helper
def start(vertex: Vertex, y: Floats, n: int, tau: float) -> None:
    """Start with no columns, from the jittered y."""
    for i in range(n):
        vertex.residuals[i] = y[i]
        vertex.psi[i] = tau if y[i] >= 0.0 else tau - 1.0


@helper
def extend(vertex: Vertex, smaller: Vertex, basis: Floats, old_rank: int, rank: int) -> None:
    """Start from a vertex on the first `old_rank` basis rows; the new edges have no anchor yet."""
    edges = vertex.edges
    anchors = vertex.anchors
    copy(smaller.residuals, vertex.residuals)
    copy(smaller.psi, vertex.psi)
    copy(smaller.gradient, vertex.gradient)
    coordinates(basis[old_rank:], rank - old_rank, vertex.psi, vertex.gradient[old_rank:])
    for j in blocks(rank):
        is_old = numbers(j) < old_rank
        vertex.is_anchored[j] = where(is_old, smaller.is_anchored[j], 0.0)
        for m in range(old_rank):
            edges[m, j] = where(is_old, smaller.edges[m, j], 0.0)
        for m in range(old_rank, rank):
            edges[m, j] = where(numbers(j) == m, 1.0, 0.0)
    # A new edge is its basis row, less the old edges that cancel it at their anchors.
    for old in range(old_rank):
        anchors[old] = smaller.anchors[old]
        if smaller.is_anchored[old] == 1.0:
            for j in blocks(rank):
                overlap = where(numbers(j) < old_rank, 0.0, basis[j, anchors[old]])
                for m in range(old_rank):
                    edges[m, j] -= overlap * smaller.edges[m, old]


@helper
def _anchor_at(vertex: Vertex, edge: int, row: int, rank: int, scratch: SimplexScratch) -> None:
    """Make all edges but this one vanish at the row. `scratch.at_row` has their values there."""
    vertex.anchors[edge] = row
    vertex.is_anchored[edge] = 1.0
    exchange(vertex.edges, rank, edge, scratch.at_row, scratch.column)


@helper
def _edges_at(vertex: Vertex, row: int, basis: Floats, rank: int, scratch: SimplexScratch) -> None:
    take_column(basis, rank, row, scratch.column)
    multiply(scratch.column, vertex.edges, rank, scratch.at_row)


@helper
def fit_anchors(
    vertex: Vertex, y: Floats, basis: Floats, rank: int, scratch: SimplexScratch, out: Floats
) -> None:
    """The residuals of the fit that passes through y at the anchors."""
    coefficients = scratch.column
    q = scratch.at_row
    gaps = scratch.moved
    clear(coefficients)
    # Edge j closes the gap at anchor j. A second round removes the rounding that the edges hold.
    for round_ in range(2):
        for j in range(rank):
            gaps[j] = y[vertex.anchors[j]]
            if round_ > 0:
                take_column(basis, rank, vertex.anchors[j], q)
                gaps[j] -= inner_product(q, coefficients, rank)
        for m in range(rank):
            coefficients[m] += inner_product(vertex.edges[m], gaps, rank)
    copy(y, out)
    subtract_combination(out, basis, rank, coefficients)


@helper
def start_at(
    vertex: Vertex,
    rows: Indices,
    y: Floats,
    n: int,
    basis: Floats,
    rank: int,
    tau: float,
    scratch: SimplexScratch,
) -> bool:
    """Start from the fit through these rows of the jittered y. False if they fix none well."""
    residuals, psi, gradient, anchors, is_anchored, edges = vertex
    clear(is_anchored)
    set_diagonal(edges, rank, 1.0)
    for k in range(rank):
        if rows[k] < 0:
            return False
        _edges_at(vertex, rows[k], basis, rank, scratch)
        # Partial pivoting: the row anchors the free edge that moves it most.
        edge = 0
        most = 0.0
        for j in range(rank):
            size = abs(scratch.at_row[j]) * (1.0 - is_anchored[j])
            edge, most = (j, size) if size > most else (edge, most)
        if most < _SAFE_PIVOT:
            return False
        _anchor_at(vertex, edge, rows[k], rank, scratch)
    fit_anchors(vertex, y, basis, rank, scratch, residuals)
    for i in blocks(n):
        psi[i] = where(numbers(i) < n, where(residuals[i] >= 0.0, tau, tau - 1.0), 0.0)
    for j in range(rank):
        residuals[anchors[j]] = psi[anchors[j]] = 0.0
    coordinates(basis, rank, psi, gradient)
    return True


@helper
def better_sense(pull: float, tau: float) -> float:
    """Of an anchored edge, whose anchor costs 1 - tau as the fit rises and tau as it sinks."""
    return 1.0 if pull - (1.0 - tau) > -pull - tau else -1.0


@helper
def _steepest_edge(vertex: Vertex, rank: int, tau: float, scratch: SimplexScratch) -> int:
    """Price the edges, and return the one to follow; -1 at the optimum."""
    gradient = vertex.gradient
    edges = vertex.edges
    falls = scratch.falls
    steepest = ZEROS
    for j in blocks(rank):
        # The pull is how fast the loss of the other rows falls along the edge.
        pull = squared_length = ZEROS
        for m in range(rank):
            pull += gradient[m] * edges[m, j]
            squared_length += edges[m, j] * edges[m, j]
        length = root(squared_length)
        net_of_anchor = at_least(pull - (1.0 - tau), -pull - tau)
        # An edge without an anchor must find one, even if it is level.
        fall = where(vertex.is_anchored[j] == 1.0, net_of_anchor, abs(pull) + 2.0 * FLAT * length)
        scratch.pulls[j] = pull
        scratch.lengths[j] = length
        falls[j] = where(numbers(j) < rank, fall / length, -math.inf)
        steepest = at_least(steepest, falls[j])
    best = greatest(steepest)
    count = 0
    for j in blocks(rank):
        count = list_rows(scratch.rows, count, j, falls[j] == best)
    return scratch.rows[0] if best > FLAT else -1


@helper
def _crossings(vertex: Vertex, fall: float, reach: float, scratch: SimplexScratch) -> int:
    """Walk along `change` until the rows crossed have used up the fall; -1 if they never do.

    Returns how many were crossed; they head `scratch.rows`, followed by the row at which the walk
    stops. Only rows within `reach` are ranked, and the reach grows until it holds enough.
    """
    residuals = vertex.residuals
    psi = vertex.psi
    change = scratch.change
    rows = scratch.rows
    distances = scratch.distances
    weights = scratch.weights
    while True:
        listed = 0
        for i in blocks(len(residuals)):
            listed = list_rows(rows, listed, i, (residuals[i] + reach * change[i]) * psi[i] < 0.0)
        count = 0
        weight = 0.0
        for position in range(listed):
            row = rows[position]
            # Rounding may have left a row on the wrong side, although it is not on its way there.
            if psi[row] * change[row] < 0.0 and abs(change[row]) > _STILL:
                distances[row] = max(-residuals[row] / change[row], 0.0)
                weights[row] = abs(change[row])
                rows[count] = row
                count += 1
                weight += weights[row]
        if count > 0 and weight >= fall:
            return weighted_select(distances, weights, rows, count, fall)
        if reach == math.inf:
            return -1
        reach *= 4.0


@helper
def set_psi(vertex: Vertex, row: int, value: float, basis: Floats, rank: int) -> None:
    """Keep gradient = Q psi."""
    difference = value - vertex.psi[row]
    for m in blocks(rank):
        vertex.gradient[m] += difference * basis[m, row]
    vertex.psi[row] = value


@helper
def change_side(vertex: Vertex, row: int, basis: Floats, rank: int, tau: float) -> None:
    set_psi(vertex, row, tau - 1.0 if vertex.psi[row] > 0.0 else tau, basis, rank)


@helper
def descend(vertex: Vertex, basis: Floats, rank: int, tau: float, scratch: SimplexScratch) -> bool:
    """Pivot to an optimal vertex, whose prices stay in the scratch space. False on failure."""
    residuals, _, _, anchors, is_anchored, edges = vertex
    change = scratch.change[: len(residuals)]
    column = scratch.column
    clear(scratch.moved)
    # The reach only saves ranking far rows. Its floor lets it grow from residuals of zero.
    reach = max(total_size(residuals) / len(residuals), 1e-300)
    # A fit takes a few pivots for each column; the cap turns a cycle into a failed fit.
    for _ in range(1000 + 100 * rank):
        edge = _steepest_edge(vertex, rank, tau, scratch)
        if edge < 0:
            return True
        pull = scratch.pulls[edge]
        has_anchor = is_anchored[edge] == 1.0
        sense = better_sense(pull, tau) if has_anchor else math.copysign(1.0, pull)
        per_length = sense / scratch.lengths[edge]
        for m in blocks(rank):
            column[m] = edges[m, edge] * per_length
        negated_combination(change, basis, rank, column)
        # Stopping just short of the whole fall keeps the walk off a level stretch, where rounding
        # would decide how far it goes.
        crossed = _crossings(vertex, scratch.falls[edge] - 3.0 * FLAT, reach, scratch)
        if crossed < 0:
            return False
        entering = scratch.rows[crossed]
        distance = scratch.distances[entering]
        add_multiple(residuals, distance, change)
        add_multiple(scratch.moved, distance, column)
        reach = max(1.5 * distance, 0.85 * reach, 1e-300)
        for position in range(crossed):
            change_side(vertex, scratch.rows[position], basis, rank, tau)
        if has_anchor:
            set_psi(vertex, anchors[edge], tau - 1.0 if sense > 0.0 else tau, basis, rank)
        set_psi(vertex, entering, 0.0, basis, rank)
        residuals[entering] = 0.0
        _edges_at(vertex, entering, basis, rank, scratch)
        _anchor_at(vertex, edge, entering, rank, scratch)
    return False
