"""The axes of values and of estimates, which the figures and the page's script share."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from palmrt.analysis.study import ResponseRow, Study
from palmrt.cohort.measured.scale import ArcsineScale, LogScale, Scale
from palmrt.common.arrays import Floats
from palmrt.config.blocks import Figures
from palmrt.inference.registry import RegisteredTest
from palmrt.inference.results import Outcome
from palmrt.report.text.wording import LARGEST_RATIO
from palmrt.report.values import per_step

LOG = LogScale()
LINEAR = Scale()
_MOST_TICKS = 7
_LONGEST_BARE_END = 0.2
MILLIMETRES = 25.4
"""In an inch."""
USUAL_FONT_SIZE = 7


def even_ticks(low: float, high: float) -> Floats:
    from matplotlib.ticker import MaxNLocator  # late, as an analysis alone needs no Matplotlib

    return np.asarray(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high))


def _round_numbers(low: float, high: float) -> Iterator[Floats]:
    """Sets of candidates for ticks, the roundest first."""
    top = math.ceil(math.log10(max(abs(low), abs(high))))
    for digits in ([1], [1, 3], [1, 2, 5], [1, 2, 3, 4, 6]):
        sizes = np.outer(10.0 ** np.arange(top, top - 13, -1), digits[::-1]).ravel()
        yield np.r_[0, sizes, -sizes]


def _label(value: float, is_share: bool) -> str:
    text = f"{100 * value:.6g}" if is_share else f"{value + 0:,.8g}"
    return text.replace("-", "−")


def _bare_end(ticks: dict[float, str], ends: Floats) -> float:
    """Give the longer stretch beyond the outer ticks, as a share of the axis."""
    if not ticks:
        return 1.0
    return float(max(min(ticks) - ends[0], ends[1] - max(ticks)) / np.ptp(ends))


@dataclass(frozen=True)
class ValueAxis:
    """Values are placed on its scale, and the ticks name them in their own units."""

    title: str
    scale: Scale
    offset: float = 0.0
    is_share: bool = False
    """Whether they are fractions, which are labelled as percentages."""
    is_of_two_values: bool = False

    @property
    def full_title(self) -> str:
        return self.title if self.scale.is_raw else f"{self.title} ({self.scale.key}\u00a0axis)"

    def middle_of(self, places: Floats) -> float:
        """Give the place of the median in the values' own units, which the tables quote."""
        if self.is_of_two_values:
            return float(places.mean())
        offset = np.array(self.offset)
        median = np.array(np.median(self.scale.inverse(places, offset)))
        with np.errstate(all="ignore"):
            place = self.scale.forward(median, offset)
        # A fold change can overflow, and then has no place.
        return float(place if np.isfinite(place) else np.median(places))

    def ticks(self, values: Floats) -> dict[float, str]:
        """Give the labels for one response's values, by their place on the scale."""
        values = values[np.isfinite(values)]
        if not len(values):
            return {}
        ends = np.array([values.min(), values.max()])
        if not isinstance(self.scale, ArcsineScale):  # it folds back beyond its ends
            ends += np.array([-0.05, 0.05]) * np.ptp(ends)
        return self.ticks_between(ends)

    def ticks_between(self, ends: Floats, most: int = _MOST_TICKS) -> dict[float, str]:
        """Take the roundest numbers of which at least three fit, well apart and near both ends."""
        offsets = np.array(self.offset)
        low, high = self.scale.inverse(ends, offsets).tolist()
        if not 1e-9 * abs(high) < high - low < math.inf:
            return {float(ends[0]): _label(low, self.is_share)}
        candidates = [even_ticks(low, high)]
        if not self.scale.is_raw:
            candidates = [*_round_numbers(low, high), *candidates]
        least_gap = np.ptp(ends) / most
        ticks: dict[float, str] = {}
        # Zeros stand where the offset would, and no tick may give them that value.
        has_stand_in = not self.scale.is_added and 0 < low <= self.offset <= high
        for numbers in candidates:
            numbers = numbers[(low <= numbers) & (numbers <= high)]
            if has_stand_in:
                numbers = np.r_[0, numbers[numbers > self.offset]]
            with np.errstate(all="ignore"):
                places = self.scale.forward(numbers, offsets)
            own: dict[float, str] = {}
            for place, value in zip(places.tolist(), numbers.tolist(), strict=True):
                if math.isfinite(place) and all(abs(place - other) > least_gap for other in own):
                    own[place] = _label(value, self.is_share)
            if len(own) >= 3 and _bare_end(own, ends) <= _LONGEST_BARE_END:
                return own
            ticks = max(ticks, own, key=lambda each: (min(len(each), 3), -_bare_end(each, ends)))
        return ticks


def ratio_ticks(low: float, high: float, most: int = _MOST_TICKS) -> dict[float, str]:
    """Give the labels of a log axis of ratios, by the ratio."""
    ticks = ValueAxis("", LOG).ticks_between(np.log([low, high]), most)
    return {math.exp(place): label for place, label in ticks.items()}


_WIDEST_RATIO = 50.0


def plotted(outcome: Outcome, test: RegisteredTest, study: Study, deviation: float) -> Floats:
    """Estimate, low and high: a ratio, or a shift in units of `deviation`.

    A difference of two shares has no place among fold changes, and is NaN there.
    """
    if test.target == "spread" or study.has_ratios:
        return np.array(outcome.ratio or [math.nan] * 3)
    return np.array([outcome.estimate, outcome.ci_low, outcome.ci_high]) / (deviation or math.nan)


def has_a_point(row: ResponseRow, test: RegisteredTest | None) -> bool:
    outcome = row.of(test)
    return not math.isnan(outcome.estimate) and bool(outcome.ratio or not row.study.has_ratios)


def points_of(study: Study, rows: Sequence[ResponseRow], test: RegisteredTest) -> Floats:
    return np.array(
        [
            plotted(per_step(study, row.of(test)), test, study, study.deviations[row.position])
            for row in rows
        ]
    )


def without_unbounded(points: Floats, is_ratio: bool) -> Floats:
    """Drop the intervals if none has two ends. They would only fill a figure with lines."""
    ends = points[:, 1:]
    is_open = (ends < 1 / LARGEST_RATIO) | (ends > LARGEST_RATIO) if is_ratio else np.isinf(ends)
    if (~is_open & ~np.isnan(ends)).all(axis=1).any():
        return points
    return np.c_[points[:, 0], np.full(ends.shape, np.nan)]


def estimate_limits(points: Floats, is_ratio: bool) -> tuple[float, float]:
    """Take in no effect, the first column's estimates, and the intervals unless very wide."""
    shown = points[np.isfinite(points)]
    if is_ratio:
        estimates = points[:, 0]
        estimates = estimates[(estimates > 1 / LARGEST_RATIO) & (estimates < LARGEST_RATIO)]
        ends = np.clip(shown[shown > 0], 1 / _WIDEST_RATIO, _WIDEST_RATIO)
        shown = np.log(np.r_[estimates, ends])
    low = shown.min(initial=0)
    high = shown.max(initial=0)
    margin = 0.05 * (high - low) or 1.0
    low = low - margin
    high = high + margin
    return (math.exp(low), math.exp(high)) if is_ratio else (low, high)


@dataclass(frozen=True)
class Frame:
    """A picture whose axes have a fixed place, on which the names and the page's script rely."""

    width: float
    height: float
    axes: tuple[float, float, float, float]
    """Their left, bottom, width and height, as shares of the picture."""

    @classmethod
    def of(cls, figures: Figures) -> "Frame":
        em = figures.font_size / 72
        width = min(48 * em, figures.width / MILLIMETRES)
        is_narrow = width < 40 * em  # the title and the legend then take more lines
        left = 6 * em
        below = (11.5 if is_narrow else 8) * em
        above = (4.5 if is_narrow else 3.3) * em
        height = below + 26 * em + above
        return cls(
            width, height, (left / width, below / height, 1 - 7.5 * em / width, 26 * em / height)
        )


@dataclass(frozen=True)
class Volcano:
    rows: list[ResponseRow]
    """The strongest first."""
    sizes: Floats
    heights: Floats
    limits: tuple[float, float]
    top: float
    is_ratio: bool
    frame: Frame

    @classmethod
    def of(cls, study: Study) -> "Volcano | None":
        test = study.level_test
        sized = (row for row in study.effect_rows if has_a_point(row, test))
        rows = study.strongest_first(sized, test)
        if test is None or len(rows) < 2 or study.is_a_screen or study.cohort.parts[1:]:
            return None
        sizes = points_of(study, rows, test)[:, 0]
        reach = np.r_[sizes, 1 / sizes] if study.has_ratios else np.r_[sizes, -sizes]
        limits = estimate_limits(reach[:, None], study.has_ratios)
        heights = -np.log10(np.maximum([row.of(test).p_value for row in rows], 1e-300))
        highest = max(heights.max(), -math.log10(study.smallest_p(test)) if test.permutes else 1)
        # The names need room above the points, which pile up at the smallest p-value.
        top = 1.25 * highest
        frame = Frame.of(study.spec.figures)
        return cls(rows, np.clip(sizes, *limits), heights, limits, top, study.has_ratios, frame)

    @property
    def places(self) -> Floats:
        """Of the points, as shares of the picture from its top left corner."""
        values = np.r_[self.limits, self.sizes]
        low, high, *sizes = np.log(values) if self.is_ratio else values
        left, bottom, width, height = self.frame.axes
        across = left + width * (np.array(sizes) - low) / (high - low)
        return np.c_[across, 1 - bottom - height * self.heights / self.top]
