"""Counted cells and parts of a whole, as arrays: their totals, and where they are at a floor."""

from dataclasses import dataclass, replace

import numpy as np

from palmrt.common.arrays import Floats, Indices, Mask
from palmrt.common.files import digest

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


def at_matched_totals(counts: Counts, names: list[str], seed: int) -> tuple[Floats, Floats]:
    """Give the log shares for the tests of level, and those for the tests of spread."""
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
    return level, spread


def floor_of(values: Floats, are_counts: bool) -> Mask:
    """Where a value is at its response's floor: a count of zero, or a least value that recurs.

    A ceiling does the same harm, and takes the floor's place where it holds more of the values.
    """
    if are_counts:
        return np.asarray(values == 0)
    floor, ceiling = (values == end.reduce(values, axis=0) for end in (np.fmin, np.fmax))
    pile = np.where(ceiling.sum(axis=0) > floor.sum(axis=0), ceiling, floor)
    return np.asarray(pile & (pile.sum(axis=0) >= _FEWEST_AT_A_FLOOR))
