"""Testing a ratio of scales, as both dispersion tests do.

Under y = Z theta + x beta + rho^x errors, dividing the cases' rows of y and of [Z, x] by rho makes
the errors exchangeable again, whatever beta is. The rescaled [Z, x] are then the controls W.

The division also rescales any difference in level between strata, so that permuting within them
no longer removes it. With strata, Z must therefore hold their indicators.
"""

import math
import warnings
from collections.abc import Callable, Sequence

import numpy as np

from palmrt.common.arrays import Floats, Indices
from palmrt.inference.intervals.pooled import Effort, pooled_search
from palmrt.inference.intervals.search import Losses
from palmrt.inference.p_values import Rule
from palmrt.inference.permutations import Permutations
from palmrt.inference.results import Result
from palmrt.inference.spans import ROUNDING, basis_of, residuals_on, spanned_by, standardised

LARGEST_LOG_RATIO = math.log(1e6)
"""A ratio beyond a million counts as infinite."""

Kernel = Callable[[Floats, Floats, Indices], Floats]
"""Losses from the rescaled y, a basis of W, and permutations."""


class RatioModel:
    def __init__(self, y: Floats, is_case: Floats, z: Floats, drawn: Permutations) -> None:
        self.is_case = is_case
        self.drawn = drawn
        self._basis = basis_of(is_case, z)
        self._residuals, self.rank = standardised(self._basis, y), len(self._basis)

    def rescaled(self, log_ratio: float) -> tuple[Floats, Floats]:
        """y and a basis of W. Rows 0 and 1, the intercept and x, span what they did before."""
        factor = np.exp(-log_ratio * self.is_case)
        vectors = self._basis.copy()
        vectors[2:] *= factor
        vectors[2:] /= np.sqrt((vectors[2:] ** 2).sum(axis=1, keepdims=True))
        controls = spanned_by(vectors)
        return residuals_on(controls, self._residuals * factor), controls

    def shrinkage(self, log_ratio: float) -> Floats:
        """sqrt(1 - leverage): what fitting its stratum's level leaves of each row's residual.

        That level follows the less variable group, whose residuals therefore shrink the more. In
        strata of six, ignoring this turns a ratio of 2.5 into 3.3.
        """
        strata = self.drawn.strata
        squares = np.exp(-2 * log_ratio * self.is_case)
        left = 1 - squares / np.bincount(strata, squares)[strata]
        return np.sqrt(np.where(left > ROUNDING, left, 1.0))  # a lone row has no residual

    def losses(self, kernel: Kernel, log_ratio: float, numbers: Indices | None = None) -> Floats:
        y, controls = self.rescaled(log_ratio)
        return self.drawn.map(lambda rows: kernel(y, controls, rows), numbers)

    @property
    def step(self) -> float:
        """A guess at the interval's half-width on the log scale."""
        cases = self.is_case.sum()
        # Two standard errors, for a log scale whose variance in a group is about 1 / its size.
        return 2.0 * math.sqrt(1 / cases + 1 / (len(self.is_case) - cases))

    def interval(
        self,
        losses: Losses,
        rule: Rule,
        estimate: float,
        reaches: Sequence[Floats],
        accepted: Sequence[float],
        effort: Effort,
    ) -> tuple[float, float]:
        """The hull of the accepted ratios; see `Search`."""
        search = pooled_search(losses, rule, self.step, LARGEST_LOG_RATIO, reaches, effort)
        low, high = search.interval(log_start(estimate), [math.log(r) for r in accepted])
        return math.exp(low), math.exp(high)


def log_start(estimate: float) -> float:
    """Where to start searching, also when the estimate is 0, infinite or undefined."""
    return math.log(estimate) if 0 < estimate < math.inf else 0.0


def untestable_ratio() -> Result:
    warnings.warn("the strata are too small or too many to test a ratio other than 1", stacklevel=3)
    return Result(math.nan)
