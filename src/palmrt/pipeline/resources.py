"""The memory and time that a job asks of a scheduler."""

import math
from typing import Any

from palmrt.config.blocks import Calibration
from palmrt.inference.registry import HUBER, TESTS, kernel_families

STATISTICS_CODE = ("inference/**/*.py", "analysis/job.py")
"""The files on which a test's result depends."""


MOST_CALIBRATION_PARTS = 8
_TRIALS_WORTH_A_JOB = 100

# For the six default permutation tests at 6 covariate columns; see docs/performance.md.
_SECONDS_PER_ROW_AND_PERMUTATION = 0.6e-6
_FIXED_ROWS = 40
"""What a fit costs however few its rows."""
_INTERVAL_FACTOR = 4
_SLOW_NODE_FACTOR = 6
_START_UP_MINUTES = 3
"""Enough to compile the kernels, on a node whose CPU has none yet."""
_BASE_MB = 700


def estimate_needs(
    n: int, columns: int, repeats: int, permutations: int, intervals: bool = False, cap: int = 0
) -> dict[str, Any]:
    """Give the `mem_mb` and `runtime` (minutes) to ask for.

    They are for `repeats` responses or trials, with `columns` in Z.
    Each response may be a clear effect, whose p-values take all of `cap`, the most permutations.
    """
    passes = permutations * (_INTERVAL_FACTOR if intervals else 1) + cap
    rows = (n + _FIXED_ROWS) * max(columns / 6, 1) ** 2
    seconds = _SECONDS_PER_ROW_AND_PERMUTATION * rows * passes * repeats
    return _needs(seconds, n * (20 * columns + repeats) + 60 * permutations + 10 * cap)


def needs_without_permutations(n: int, repeats: int) -> dict[str, Any]:
    """As `estimate_needs`, for the tests that take all responses in one job."""
    return _needs(1 + repeats * (0.01 + 5e-5 * n), 30 * n * repeats)


def calibration_parts(settings: Calibration) -> int:
    """Count the jobs that share the trials. A few trials take less time than a job's start."""
    trials = settings.null_trials + settings.power_trials
    return min(math.ceil(trials / _TRIALS_WORTH_A_JOB), MOST_CALIBRATION_PARTS)


def calibration_needs(shape: list[int], settings: Calibration) -> dict[str, Any]:
    """Give what one part of a calibration needs. `shape` has a fit's rows and columns."""
    n, columns = shape
    sizes = [n, *settings.sizes]
    # A null trial tests two nulls, and a power trial eight planted effects.
    trials = 2 * settings.null_trials + 8 * settings.power_trials * len(sizes)
    repeats = trials // calibration_parts(settings) + 1
    return estimate_needs(max(sizes), columns, repeats, settings.permutations)


def calibration_kernels(tests: list[str]) -> list[str]:
    one_by_one = [name for name in tests if TESTS[name].scope == "response"]
    return list(kernel_families([*one_by_one, HUBER.name] if one_by_one else []))


def _needs(seconds: float, numbers: int) -> dict[str, Any]:
    return {
        "mem_mb": _BASE_MB + math.ceil(8 * numbers / 2**20),
        "runtime": _START_UP_MINUTES + math.ceil(_SLOW_NODE_FACTOR * seconds / 60),
    }
