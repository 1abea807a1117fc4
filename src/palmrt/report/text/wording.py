"""How numbers and results are put into words."""

import math
from collections.abc import Iterable

from palmrt.common.errors import listed
from palmrt.inference.registry import RegisteredTest
from palmrt.inference.results import Outcome

LARGEST_RATIO = 1e6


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


def is_unbounded(end: float) -> bool:
    """Of a ratio. No measurement spans more, so a number would only look like knowledge."""
    return end < 1 / LARGEST_RATIO or end > LARGEST_RATIO


def ratios(*values: float) -> list[str]:
    """An estimate and its ends. If all lie close to 1, as 1.0032 a year does, they get digits."""
    gap = max((abs(value - 1) for value in values if not math.isnan(value)), default=0)
    decimals = 1 - math.floor(math.log10(gap)) if 1e-5 < gap < 0.1 else 2

    def written(value: float) -> str:
        if is_unbounded(value):
            return "0" if value < 1 else "∞"
        return f"{value:.{decimals}f}" if abs(value - 1) < 0.1 else number(value)

    return list(map(written, values))


def ratio(value: float) -> str:
    return ratios(value)[0]


def with_ends(estimate: float, low: float, high: float, is_ratio: bool, words: str = "") -> str:
    """Such as `+1.2 (0.5 to 1.9)`. The `words` follow the estimate."""
    texts = (
        ratios(estimate, low, high) if is_ratio else [signed(estimate), *map(number, (low, high))]
    )
    return texts[0] + words + ("" if math.isnan(low) else f" ({texts[1]} to {texts[2]})")


def effect(outcome: Outcome, words: str = "") -> str:
    """A shift, or a ratio: `×1.8 (1.3 to 2.4)`, or with `words` in place of the ×."""
    if math.isnan(outcome.estimate):
        return ""
    if outcome.ratio is None:
        return with_ends(outcome.estimate, outcome.ci_low, outcome.ci_high, is_ratio=False)
    return ("" if words else "×") + with_ends(*outcome.ratio, is_ratio=True, words=words)


def titles(tests: Iterable[RegisteredTest]) -> str:
    return listed([test.title for test in tests])


def capitalised(text: str) -> str:
    """Unlike `str.capitalize`, it leaves the names within the text as they are."""
    return text[:1].upper() + text[1:]
