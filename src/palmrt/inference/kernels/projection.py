"""The nearest point of a polyhedron, by Goldfarb and Idnani's dual active-set method."""

import math

from palmrt.common.arrays import Floats
from palmrt.inference.kernels.jit import allocating
from palmrt.inference.kernels.linear import absorb, coordinates, subtract_combination
from palmrt.inference.kernels.vectors import add_multiple, copy, dot, zero_rows, zeros


@allocating
def _split(normal: Floats, active: Floats, count: int, shares: Floats, rest: Floats) -> None:
    """Write normal = sum shares[j] active[j] + rest, with rest orthogonal to the active rows."""
    basis = zero_rows(count + 1, len(normal))
    scratch = zeros(count + 1)
    for j in range(count):
        copy(active[j], basis[j])
        absorb(basis, j, scratch)
    coordinates(basis, count, normal, shares)
    copy(normal, rest)
    subtract_combination(rest, basis, count, shares)
    for j in range(count - 1, -1, -1):
        for m in range(j + 1, count):
            shares[j] -= shares[m] * dot(active[m], basis[j])
        shares[j] /= dot(active[j], basis[j])


@allocating
def project_on_polyhedron(
    point: Floats, size: int, normals: Floats, limits: Floats, slack: float
) -> bool:
    """Move the point to the nearest t with normals @ t <= limits + slack. False on failure.

    The normals are unit rows. Each round enforces the most violated constraint, releasing on the
    way any active one whose multiplier falls to zero.
    """
    active = zero_rows(size + 1, size)
    multipliers = zeros(size + 1)
    shares = zeros(size + 1)
    rest = zeros(size)
    count = 0
    entering = -1
    # Each constraint enters and leaves a few times at most; the cap turns a cycle into a failure.
    for _ in range(100 * (size + 1)):
        if entering < 0:
            worst = slack
            for i in range(len(normals)):
                excess = dot(normals[i], point) - limits[i]
                if excess > worst:
                    worst = excess
                    entering = i
            if entering < 0:
                return True
            multipliers[count] = 0.0
        _split(normals[entering], active, count, shares, rest)
        freedom = dot(rest, rest)
        excess = dot(normals[entering], point) - limits[entering]
        # The normals have unit length, so the two thresholds are squared and plain rounding error.
        length = excess / freedom if freedom > 1e-14 else math.inf
        released = -1
        for j in range(count):
            if shares[j] > 1e-12 and multipliers[j] / shares[j] < length:
                length = multipliers[j] / shares[j]
                released = j
        if length == math.inf:
            return False
        add_multiple(point, -length, rest)
        for j in range(count):
            multipliers[j] -= length * shares[j]
        multipliers[count] += length
        if released < 0:
            copy(normals[entering], active[count])
            count += 1
            entering = -1
        else:
            count -= 1
            copy(active[count], active[released])
            multipliers[released], multipliers[count] = multipliers[count], multipliers[count + 1]
    return False
