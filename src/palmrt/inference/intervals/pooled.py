"""The plain search, accelerated by following only the permutations that matter near an end.

A value is accepted once about alpha B permutations count against rejection, so near an end most
of them play no part. A pool of likely ones proposes the end, and a pass over all of them checks it:

1. Rank the permutations by how far out they are predicted to count, and refit the best.
2. Find where the pool stops accepting. What a pool accepts, all permutations accept.
3. Fit all permutations just beyond. If they reject, the end stands; if not, go on from there
   with the pool that this pass suggests.

So the predictions, and every constant below, bear on the time taken. Where the accepted values
are one piece, they do not bear on the result.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from palmrt.common.arrays import Floats, Indices
from palmrt.inference.intervals.search import PRECISION, Losses, Search
from palmrt.inference.p_values import Rule

_SPARE_IN_CHUNK = 4
_SPARE_IN_POOL = 8
_SPARE_IN_SURVEY = 16
"""Permutations beyond a multiple of those needed, as a multiple of a handful leaves no margin."""
_CREDIBLE_STEPS = (0.01, 10)
"""A predicted end outside this range, in steps, is set aside for one step."""
_FIRST_GAP = 0.06
_LATER_GAP = 0.01
"""The expected error of a predicted end, and of a pool's end, as shares of its distance."""
_SCOUT_SHARE = 8
"""One in this many of the needed permutations is tried at a probe before the rest are."""
_FIRST_SAMPLE = 32


@dataclass(frozen=True)
class Effort:
    """How much a test's search looks at. The worse its predictions, the more it needs."""

    survey: float
    """Permutations fitted once near the predicted end, as a multiple of those needed to accept."""
    pool: float
    """Permutations followed to the end, likewise."""
    probes: Sequence[float] = (1.25, 3.0)
    """For `Search`: one just past the end, and one far enough out to meet a second piece."""


def _growing_chunks(numbers: Indices, size: int) -> Iterator[Indices]:
    """Each as large as all before it, so that stopping early wastes at most half."""
    start = 0
    while start < len(numbers):
        yield numbers[start : start + size]
        start, size = start + size, start + size


def _descending(promise: Floats) -> Indices:
    """NaN goes first: it stands for a tie or a failed fit, which always counts."""
    return np.argsort(-np.nan_to_num(promise, nan=math.inf), kind="stable")


def _by_firmness(losses: Floats) -> Indices:
    return _descending(losses[:, 0] - losses[:, 1])


def _reranked(order: Indices, losses: Floats) -> Indices:
    """The order with its first entries, whose losses these are, sorted by how firmly they count."""
    seen = _by_firmness(losses)
    return np.concatenate([order[seen], order[len(seen) :]])


@dataclass(frozen=True, kw_only=True)
class PooledSearch(Search):
    reaches: Sequence[Floats]
    """Predicts how far below and how far above the estimate each permutation counts."""
    effort: Effort

    def accepts(self, value: float) -> bool:
        return self._suffice(_descending(self.reaches[0]), value)

    def end(self, start: float, sense: float, accepted: Sequence[float]) -> float:
        if self._is_plainly_unbounded(start, sense):
            return sense * math.inf
        order, distance, surveyed = self._survey(start, sense)
        pool = order[: self._pool_size]
        outer = start + sense * distance
        unseen = pool[len(surveyed) :]
        at_outer = np.concatenate([surveyed[: len(pool)], self.weights(outer, unseen)])
        gap = _FIRST_GAP * sense * distance
        inner, outer = self._pool_end(pool, start, start, outer, at_outer, gap)
        furthest = max([inner, *accepted], key=lambda value: sense * value)
        furthest = self._last_island(pool, start, furthest)
        while not math.isinf(outer):
            if furthest == inner:
                better_order = self._full_pass(outer, order)
                if better_order is None:
                    return inner
                order = better_order
                pool = better_order[: self._pool_size]
                furthest = self._last_island(pool, start, outer)
            gap = _LATER_GAP * sense * max(abs(furthest - start), PRECISION * self.step)
            at_outer = self.weights(furthest + gap, pool)
            inner, outer = self._pool_end(pool, start, furthest, furthest + gap, at_outer, gap)
            furthest = inner
        return outer

    @cached_property
    def _needed(self) -> int:
        return min(math.ceil(self.rule.alpha * (self.rule.count + 1)), self.rule.count)

    @cached_property
    def _pool_size(self) -> int:
        return int(self.effort.pool * self._needed / self.rule.tie_weight) + _SPARE_IN_POOL

    @cached_property
    def _at_random(self) -> Indices:
        """Permutations that a user gives may come in an order of their own."""
        return np.random.default_rng(0).permutation(self.rule.count)

    def _suffice(self, numbers: Indices, value: float) -> bool:
        """Whether these permutations are enough to accept; it stops as soon as they are."""
        total = 0.0
        for chunk in _growing_chunks(numbers, self._needed + _SPARE_IN_CHUNK):
            total += self.weights(value, chunk).sum()
            if self.rule.accepts(total):
                return True
        return False

    def _is_plainly_accepted(self, value: float) -> bool:
        """Whether a random sample of the permutations leaves no doubt of it."""
        total = 0.0
        seen = 0
        for chunk in _growing_chunks(self._at_random, _FIRST_SAMPLE):
            total = total + self.weights(value, chunk).sum()
            seen = seen + len(chunk)
            # A rejected value has at most this count on average, and reaches the bound below
            # once or twice in 10,000 samples.
            expected = self.rule.alpha * seen
            if self.rule.accepts(total) or total >= expected + 4 * math.sqrt(expected) + 2:
                return True
            if total <= expected / 2:
                break
        return False

    def _is_plainly_unbounded(self, start: float, sense: float) -> bool:
        """Whether each value of the plain search's walk to the limit is plainly accepted.

        That is common in small samples, where a pool would creep to the limit in tiny steps.
        """
        doublings = math.ceil(math.log2(self.limit / self.step + 1))
        walk = (start + sense * self.step * (2**k - 1) for k in range(doublings, 0, -1))
        return all(map(self._is_plainly_accepted, walk))

    def _survey(self, start: float, sense: float) -> tuple[Indices, float, Floats]:
        """Step 1: the permutations, the likeliest first; the predicted distance of the end; and
        the weights there of those that were fitted.
        """
        reach = self.reaches[0 if sense < 0 else 1]
        order = _descending(reach)
        distance = float(reach[order[self._needed - 1]])
        if not _CREDIBLE_STEPS[0] * self.step < distance < _CREDIBLE_STEPS[1] * self.step:
            distance = self.step
        count = int(min(self.effort.survey * self._needed + _SPARE_IN_SURVEY, len(order)))
        losses = self.losses(start + sense * distance, order[:count])
        return _reranked(order, losses), distance, self.rule.weights(losses[_by_firmness(losses)])

    def _pool_end(
        self, pool: Indices, start: float, inner: float, outer: float, at_outer: Floats, gap: float
    ) -> tuple[float, float]:
        """Step 2: the last accepted value from `inner` outwards, and a close one in doubt."""
        while self.rule.accepts(at_outer.sum()):
            if abs(outer - start) >= self.limit:
                return outer, math.copysign(math.inf, gap)
            # A permutation that has stopped counting seldom starts again further out.
            pool = pool[at_outer > 0]
            inner = outer
            outer = outer + gap
            gap = 2 * gap
            at_outer = self.weights(outer, pool)
        while True:
            end, beyond, at_end = self._bisect(pool, start, inner, outer, at_outer, gap)
            # The bisection took some comparisons on trust, so its end is fitted once more.
            if end == inner or self._suffice(pool[np.argsort(-at_end, kind="stable")], end):
                return end, beyond
            # A permutation counts on both sides of this value but not at it: the end is just short.
            outer = end
            at_outer = self.weights(end, pool)
            gap = gap / 4

    def _bisect(
        self, pool: Indices, start: float, inner: float, outer: float, at_outer: Floats, gap: float
    ) -> tuple[float, float, Floats]:
        """Bisect, refitting only the permutations that differ between the bracket's ends.

        The end is expected within `gap` of `outer`, so the first cuts stay near it.
        """
        at_inner = np.ones(len(pool))
        while not self.is_narrow(start, inner, outer):
            middle = outer - gap if abs(gap) < 0.5 * abs(outer - inner) else 0.5 * (inner + outer)
            undecided = at_inner != at_outer
            weights = at_outer.copy()
            gap = 2 * gap
            weights[undecided] = self.weights(middle, pool[undecided])
            if self.rule.accepts(weights.sum()):
                inner = middle
                at_inner = weights
            else:
                outer = middle
                at_outer = weights
        return inner, outer, at_inner

    def _full_pass(self, value: float, order: Indices) -> Indices | None:
        """Step 3: None if all permutations reject; else the order, improved by what was seen."""
        losses = np.empty((0, 2))
        for chunk in _growing_chunks(order, self._pool_size):
            losses = np.concatenate([losses, self.losses(value, chunk)])
            if self.rule.accepts(self.rule.weights(losses).sum()):
                return _reranked(order, losses)
        return None

    def _last_island(self, pool: Indices, start: float, value: float) -> float:
        """Hop outwards from an accepted value for as long as the pool accepts a probe too."""
        scouts = pool[: self._needed // _SCOUT_SHARE + 1]

        def is_island(probe: float) -> bool:
            # Unless most of the likeliest few count here, the many that are needed will not.
            return self.weights(probe, scouts).mean() >= 0.5 and self._suffice(pool, probe)

        while 0 < abs(value - start) < self.limit:
            island = next(filter(is_island, self.probes_beyond(start, value)), None)
            if island is None:
                break
            value = island
        return value


def pooled_search(
    losses: Losses, rule: Rule, step: float, limit: float, reaches: Sequence[Floats], effort: Effort
) -> Search:
    return PooledSearch(
        losses=losses,
        rule=rule,
        step=step,
        limit=limit,
        probes=effort.probes,
        reaches=reaches,
        effort=effort,
    )
