"""How numbers and results are put into words."""

import math
from collections.abc import Callable, Iterable

from palmrt.common.errors import listed
from palmrt.inference.registry import TESTS, RegisteredTest
from palmrt.inference.results import Outcome


def number(value: float) -> str:
    """Three significant digits, as the page's script also writes them."""
    if math.isnan(value):
        return "–"
    text = "∞" if math.isinf(value) else f"{float(f'{abs(value):.3g}'):g}"
    return ("−" if value < 0 else "") + text


def signed(value: float) -> str:
    return f"{'+' if value > 0 else ''}{number(value)}"


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def ratio(value: float) -> str:
    """Close to 1 it is the difference from 1 that needs its digits, as in 1.0032 for each year."""
    if 0 < (gap := abs(value - 1)) < 0.1:
        return f"{value:.{min(1 - math.floor(math.log10(gap)), 9)}f}"
    return number(value)


def interval(low: float, high: float, written: Callable[[float], str] = number) -> str:
    """With a space before it; empty if there is none."""
    return "" if math.isnan(low) else f" ({written(low)} to {written(high)})"


def effect(outcome: Outcome) -> str:
    """Such as `+1.2 (0.5 to 1.9)`, `1.8 times as high (1.3 to 2.4)` or, for a spread, `×2.1`."""
    estimate, low, high = outcome.estimate, outcome.ci_low, outcome.ci_high
    if math.isnan(estimate):
        return ""
    if not math.isnan(outcome.fold_change):
        ends = interval(outcome.fold_low, outcome.fold_high, ratio)
        return f"{ratio(outcome.fold_change)} times as high{ends}"
    if TESTS[outcome.test].target == "spread":
        return f"×{ratio(estimate)}{interval(low, high, ratio)}"
    return f"{signed(estimate)}{interval(low, high)}"


def titles(tests: Iterable[RegisteredTest]) -> str:
    return listed([test.title for test in tests])
