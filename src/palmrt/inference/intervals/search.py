"""The search for an interval, with every permutation fitted at every trial value.

It starts from an accepted value. On each side it walks outwards until a value is rejected, and
bisects. It relies on the accepted values being one piece, apart from islands that its few probes
hit: no finite search can prove that nothing further out is accepted.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from palmrt.common.arrays import Floats, Indices
from palmrt.inference.p_values import Rule

Losses = Callable[[float, Indices], Floats]
"""The pairs of losses of the numbered permutations at a trial value."""

PRECISION = 1e-6
"""Of an end, as a share of its distance from the start. Another seed moves it by a few percent."""

_FINEST = 1e-12
"""A share of `step` below which no end is refined, for an interval that is a single point."""
_FLOAT_SPACING = 1e-15
"""A few units in a float's last place: a narrower bracket could not be halved."""
_START_SPACING = 0.25
_START_TRIALS = 12
"""A rejected estimate is left for the nearest accepted value on this grid, within three steps."""


@dataclass(frozen=True, kw_only=True)
class Search:
    losses: Losses
    rule: Rule
    step: float
    """A guess at the interval's half-width."""
    limit: float
    """An end further than this from the start is unbounded."""
    probes: Sequence[float]
    """Multiples of an end's distance at which to look for accepted islands beyond it."""

    def interval(self, estimate: float, accepted: Sequence[float] = ()) -> tuple[float, float]:
        """The hull, which takes in the values known to be `accepted`. NaN if none is found."""
        if self.rule.accepts(0):  # too few permutations to reject anything
            return -math.inf, math.inf
        start = next(filter(self.accepts, self._starts(estimate, accepted)), None)
        if start is None:
            return math.nan, math.nan
        return self.end(start, -1.0, accepted), self.end(start, 1.0, accepted)

    def accepts(self, value: float) -> bool:
        return self.rule.accepts(self.weights(value, np.arange(self.rule.count)).sum())

    def end(self, start: float, sense: float, accepted: Sequence[float]) -> float:
        """The last accepted value below (sense -1) or above (sense 1) the start."""
        inner = max([start, *accepted], key=lambda value: sense * value)
        while True:
            gap = sense * self.step
            while self.accepts(outer := inner + gap):
                if abs(outer - start) >= self.limit:
                    return sense * math.inf
                inner = outer
                gap = 2 * gap
            while not self.is_narrow(start, inner, outer):
                middle = 0.5 * (inner + outer)
                inner, outer = (middle, outer) if self.accepts(middle) else (inner, middle)
            island = next(filter(self.accepts, self.probes_beyond(start, inner)), None)
            if island is None:
                return inner
            inner = island

    def weights(self, value: float, numbers: Indices) -> Floats:
        return self.rule.weights(self.losses(value, numbers))

    def is_narrow(self, start: float, inner: float, outer: float) -> bool:
        finest = max(_FINEST * self.step, _FLOAT_SPACING * abs(outer))
        return not abs(outer - inner) > max(PRECISION * abs(outer - start), finest)

    def probes_beyond(self, start: float, value: float) -> list[float]:
        """The furthest first."""
        probes = [start + factor * (value - start) for factor in reversed(self.probes)]
        return [probe for probe in probes if 0 < abs(probe - value) <= self.limit]

    def _starts(self, estimate: float, accepted: Sequence[float]) -> Iterator[float]:
        centre = float(np.nan_to_num(estimate))
        yield centre
        yield from accepted
        for count in range(1, _START_TRIALS + 1):
            for sense in (1, -1):
                yield centre + sense * _START_SPACING * count * self.step


def hull_of_ranges(low: Floats, high: Floats, rule: Rule) -> tuple[float, float]:
    """The hull when permutation b counts exactly on [low[b], high[b]], or ties throughout (NaN)."""
    tied = np.isnan(low)
    always = rule.tie_weight * tied.sum()
    if rule.accepts(always):
        return -math.inf, math.inf

    def lowest(starts: Floats, stops: Floats) -> float:
        # The count rises only where a range starts, so the lowest accepted value is a start.
        starts = np.sort(starts)
        stops = np.sort(stops)
        covering = np.arange(1, len(starts) + 1) - np.searchsorted(stops, starts)
        enough = starts[(1 + always + covering) / (1 + rule.count) > rule.alpha]
        return float(enough[0]) if len(enough) else math.nan

    return lowest(low[~tied], high[~tied]), -lowest(-high[~tied], -low[~tied])
