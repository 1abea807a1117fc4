"""The arithmetic of the analysed scale, on arrays that `transforms` has found fit for it."""

from dataclasses import dataclass, replace

import numpy as np

from palmrt.common.arrays import Floats, Indices, Mask
from palmrt.common.files import digest
from palmrt.config.blocks import Transform

FEWEST_PARTS = 3
"""Of two, each is the other's remainder, and there is no typical one."""
_FEWEST_AT_A_FLOOR = 3
"""Two equal values can come from rounding."""


@dataclass(frozen=True)
class Counts:
    """A row for each sample and a column for each response. NaN where there is no share."""

    counts: Floats
    totals: Floats
    """What each count is a part of."""
    groups: Indices
    blocks: Indices
    """Totals are matched between the groups, within each block."""

    @property
    def shares(self) -> Floats:
        return self.counts / self.totals

    @property
    def sizes(self) -> Floats:
        """Of each sample: its total, or that of its largest gate."""
        return np.asarray(np.fmax.reduce(self.totals, axis=1))

    def targets(self) -> Floats:
        from palmrt.inference.thinning import matched_totals  # late, as it imports SciPy

        known = np.where(np.isnan(self.counts), np.nan, self.totals)
        columns = {column.tobytes(): column for column in known.T}
        matched = {key: matched_totals(c, self.groups, self.blocks) for key, c in columns.items()}
        return np.column_stack([matched[column.tobytes()] for column in known.T])

    def redrawn(self, rows: Indices, rng: np.random.Generator) -> "Counts":
        """Each sample keeps its own total, and gets the true shares of the sample in `rows`."""
        shares = self.shares[rows]
        known = np.isfinite(shares + self.totals)
        counts = np.full(shares.shape, np.nan)
        counts[known] = rng.binomial(self.totals[known].astype(np.int64), shares[known].clip(0, 1))
        return replace(self, counts=counts)


def sum_to_a_whole(values: Floats, wholes: Floats | None = None) -> bool:
    """To 100, to 1 or to their `wholes`. Rounding, or a small gate left out, still makes one."""
    sums = values.sum(axis=1)
    known = sums > 0
    if values.shape[1] < 2 or not known.any() or (values < 0).any():
        return False
    expected = wholes[known] if wholes is not None else 1 if np.median(sums[known]) < 2 else 100
    return bool(np.mean(np.abs(sums[known] / expected - 1) <= 0.02) >= 0.95)


def edge_distances(y: Floats, rule: Transform) -> Floats:
    """How far each value is from where its logarithm or logit is infinite."""
    return y if rule.is_logarithmic else np.minimum(y, (rule.out_of or 1.0) - y)


def offsets_of(y: Floats, rule: Transform) -> Floats:
    """Give one for each response. They look at no group, so they cannot favour one."""
    if not rule.gives_logarithms or rule.match_totals:
        return np.zeros(y.shape[1])
    if not rule.finds_offsets:
        return np.full(y.shape[1], rule.offset)
    distances = edge_distances(y, rule)
    smallest = np.where(distances > 0, distances, np.inf).min(axis=0)
    smallest[np.isinf(smallest)] = 1.0  # nothing but zeros, which stay constant whatever is added
    return np.where((distances == 0).any(axis=0), smallest / 2, 0.0)


def _of_parts(logs: Floats, y: Floats, rule: Transform) -> Floats:
    """A response that is never above zero is left out. The clr is less each sample's mean log."""
    is_part = (y > 0).any(axis=0)
    centres = logs[:, is_part].mean(axis=1, keepdims=True) if rule.name == "clr" else 0.0
    return np.where(is_part, logs - centres, np.nan)


def _raised(distances: Floats, rule: Transform, offsets: Floats) -> Floats:
    """Add the offsets to all the values, or with `offset: zeros` only to those that are zero."""
    if rule.offset == "zeros":
        return np.where(distances == 0, offsets, distances)
    return distances + offsets


def on_scale(y: Floats, rule: Transform, offsets: Floats | None = None) -> Floats:
    if offsets is None:
        offsets = offsets_of(y, rule)
    whole = rule.out_of or 1.0
    if rule.name == "log":
        return np.log(_raised(y, rule, offsets))
    if rule.name == "clr":
        return _of_parts(np.log(_raised(y, rule, offsets)), y, rule)
    if rule.name == "asinh":
        return np.arcsinh(y / rule.divisor)
    if rule.name == "logit":
        return np.log(_raised(y, rule, offsets) / _raised(whole - y, rule, offsets))
    return np.arcsin(np.sqrt(y / whole)) if rule.name == "arcsine" else y


def off_scale(y: Floats, rule: Transform, offsets: Floats) -> Floats:
    """Undo `on_scale`, which cannot be done for the clr. What was zero comes back as just that."""
    whole = rule.out_of or 1.0
    if rule.name == "none":
        return y
    if rule.name == "asinh":
        return np.asarray(rule.divisor * np.sinh(y))
    if rule.name == "arcsine":
        return np.asarray(whole * np.sin(y) ** 2)
    added = 0.0 if rule.offset == "zeros" else offsets
    values = np.exp(y) if rule.name == "log" else (whole + 2 * added) / (1 + np.exp(-y))
    with np.errstate(divide="ignore"):
        was_zero = np.abs(y - on_scale(np.zeros_like(offsets), rule, offsets)) < 1e-9
    return np.where(was_zero, 0.0, values - added)


def at_matched_totals(
    counts: Counts, rule: Transform, names: list[str], seed: int
) -> tuple[Floats, Floats]:
    """The values for the tests of level, and those for the tests of spread."""
    from palmrt.inference.thinning import mean_log_shares, mostly_lost, thinned_log_shares

    parts = (counts.counts, counts.totals, counts.targets())

    def drawn(j: int, seed: int) -> Floats:
        # Each response has a stream of its own, so that neither the others nor their order matter.
        rng = np.random.default_rng([seed, int(digest(names[j]), 16)])
        own, totals, targets = (part[:, j] for part in parts)
        return thinned_log_shares(own, totals, targets, rng)

    level = mean_log_shares(*parts)
    for j in np.flatnonzero(mostly_lost(*parts)).tolist():
        level[:, j] = drawn(j, seed=0)
    spread = np.column_stack([drawn(j, seed) for j in range(len(names))])
    return _of_parts(level, counts.counts, rule), _of_parts(spread, counts.counts, rule)


def floor_of(values: Floats, are_counts: bool) -> Mask:
    """Where a value is at its response's floor: a count of zero, or a least value that recurs.

    A ceiling does the same harm, and takes the floor's place where it holds more of the values.
    """
    if are_counts:
        return np.asarray(values == 0)
    floor, ceiling = (values == end.reduce(values, axis=0) for end in (np.fmin, np.fmax))
    pile = np.where(ceiling.sum(axis=0) > floor.sum(axis=0), ceiling, floor)
    return np.asarray(pile & (pile.sum(axis=0) >= _FEWEST_AT_A_FLOOR))
