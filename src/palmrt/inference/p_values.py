"""From pairs of losses to a p-value."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from palmrt.common.arrays import Floats, Indices, Mask
from palmrt.inference.inputs import check_between, check_choice
from palmrt.inference.permutations import Permutations, warn_if_strata_bind
from palmrt.inference.results import Result

DEFAULT_PERMUTATIONS = 1999
MAD_FACTOR = 1.4826
"""Algorithm A1's: it makes the median absolute residual of normal errors their SD."""

_FEWEST_DRAWN = 32
_TIE_WEIGHTS = {"conservative": 1.0, "half": 0.5}
_TIE_TOLERANCE = 1e-9
"""A hundred times the precision of the fits, so that two equal models are always seen to tie."""
_ROUNDING = 1e-13
"""The relative error of a long sum of floats: some hundreds of units in the last place."""


@dataclass(frozen=True)
class Rule:
    """How the B comparisons are counted. Losses come as rows (with x, with x_pi).

    The tie tolerance is relative up to `usual_loss`. What a loss has beyond that comes from
    outliers that both sides share, and must not turn real differences into ties. Two losses that
    are both as nothing beside it are of exact fits, and tie whatever their rounding errors.
    """

    count: int
    alpha: float = 0.05
    ties: str = "conservative"
    usual_loss: float = math.inf
    cap: int | None = None
    """If set, a p-value takes permutations until it has its answer, and at most this many."""

    def __post_init__(self) -> None:
        check_between("alpha", self.alpha, 0, 1)
        check_choice("ties", self.ties, list(_TIE_WEIGHTS))
        is_whole = isinstance(self.cap, int | np.integer)
        if self.cap is not None and not (is_whole and self.cap >= self.count):
            raise ValueError(
                f"max_permutations must be an integer of at least {self.count}, not {self.cap!r}"
            )

    @property
    def enough(self) -> int:
        """Besag and Clifford's h: this many counts against rejection end the drawing."""
        return max(math.ceil(round(self.alpha * (self.count + 1), 9)), 1)

    @property
    def tie_weight(self) -> float:
        return _TIE_WEIGHTS[self.ties]

    def tied(self, losses: Floats) -> Mask:
        with_x, with_moved = losses.T
        size = np.abs(with_x) + np.abs(with_moved)
        tolerance = _TIE_TOLERANCE * np.minimum(size, self.usual_loss) + _ROUNDING * size
        with np.errstate(invalid="ignore"):
            close = (np.abs(with_x - with_moved) <= tolerance) & np.isfinite(size)
        nothing = _TIE_TOLERANCE * self.usual_loss if self.usual_loss < math.inf else 0.0
        return np.asarray(close | (with_x == with_moved) | (size <= nothing))

    def weights(self, losses: Floats) -> Floats:
        """Each permutation's count against rejection. A failed fit (NaN) counts in full."""
        return np.where(self.tied(losses), self.tie_weight, ~(losses[:, 0] < losses[:, 1]))

    def accepts(self, total_weight: float) -> bool:
        # The paper's p-value: the data count as one more permutation.
        return (1 + total_weight) / (1 + self.count) > self.alpha

    def accepted(self, value: float, losses: Floats) -> list[float]:
        """The value whose losses these are, if it is accepted: for an interval to take in."""
        # Losses that end before B hold h counts already, which is enough to accept.
        return [value] if self.accepts(self.weights(losses[: self.count]).sum()) else []

    def compared(self, losses_of: Callable[[Indices], Floats]) -> Floats:
        """The losses behind a p-value: of all B, or with a cap up to the h-th that counts."""
        return self.compared_together(lambda numbers, _: losses_of(numbers)[:, :, None], 1)[0]

    def compared_together(
        self, losses_of: Callable[[Indices, Indices], Floats], count: int
    ) -> list[Floats]:
        """The same for several tests that share their fits. Each leaves once it has its answer.

        `losses_of` gets permutations and tests, and answers by permutation, side and test.
        """
        going = np.arange(count)
        if self.cap is None:
            return list(np.moveaxis(losses_of(np.arange(self.count), going), 2, 0))
        parts: list[list[Floats]] = [[] for _ in going]
        weights = np.zeros(count)
        done = 0
        while done < self.cap and len(going):
            # As many as the rate so far suggests, but no more than doubles the work.
            weight = weights[going].min()
            missing = self.enough - weight
            size = max(min(missing * done / max(weight, 1), done), missing, _FEWEST_DRAWN)
            numbers = np.arange(done, min(done + math.ceil(size), self.cap))
            for test, losses in zip(
                going, np.moveaxis(losses_of(numbers, going), 2, 0), strict=True
            ):
                totals = weights[test] + np.cumsum(self.weights(losses))
                kept = min(int(np.searchsorted(totals, self.enough)) + 1, len(losses))
                parts[test].append(losses[:kept])
                weights[test] = totals[kept - 1]
            done += len(numbers)
            going = going[weights[going] < self.enough]
        return list(map(np.concatenate, parts))

    def p_value(self, losses: Floats) -> float:
        weight = float(self.weights(losses).sum())
        if self.cap is not None and weight >= self.enough:
            return self.enough / len(losses)
        return (1 + weight) / (1 + len(losses))

    def result(
        self,
        losses: Floats,
        estimate: float = math.nan,
        interval: tuple[float, float] = (math.nan, math.nan),
    ) -> Result:
        return Result(
            p_value=self.p_value(losses),
            estimate=float(estimate),
            ci_low=float(interval[0]),
            ci_high=float(interval[1]),
            permutations=len(losses),
            ties=int(self.tied(losses).sum()),
            failures=int(np.isnan(losses).any(axis=1).sum()),
        )


def checked_cap(cap: int | None, permutations: int | ArrayLike) -> int | None:
    if cap is not None and np.ndim(permutations) > 0:
        raise ValueError("max_permutations draws its own, so permutations must be a count")
    return cap


def set_up(
    x: Floats,
    permutations: int | ArrayLike,
    seed: int,
    strata: ArrayLike | None,
    alpha: float,
    ties: str,
    threads: int,
    cap: int | None = None,
) -> tuple[Permutations, Rule]:
    """The permutations and counting rule of a built-in test, whose scaled losses are about n."""
    drawn = Permutations(permutations, len(x), seed, strata, threads)
    rule = Rule(drawn.count, alpha, ties, usual_loss=len(x), cap=checked_cap(cap, permutations))
    warn_if_strata_bind(x, drawn.strata, alpha)
    return drawn, rule
