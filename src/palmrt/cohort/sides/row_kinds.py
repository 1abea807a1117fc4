"""What an analysed row is: a sample, or a participant's mean, change, course or slope.

Each kind knows how to form its rows, which contrasts it splits into, and how to speak of them.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from palmrt.cohort.sides.summaries import Reduction
from palmrt.common.arrays import Floats
from palmrt.common.errors import listed
from palmrt.config.analysis import Analysis
from palmrt.tables.people import unit_of

_LONGEST_NAME_OF_VISITS = 12


@dataclass(frozen=True)
class RowKind:
    """A row is a sample as it stands. The other kinds override what differs from that."""

    unit: str = "participant"
    """What the config's `participant` column names, such as a cage."""

    key: ClassVar[str] = "sample"
    """Its name in a stored cohort."""
    summary: ClassVar[str] = ""
    """The noun for what a participant's samples are reduced to. It is empty if they are not."""
    is_over_time: ClassVar[bool] = False

    def parts(self, times: Floats) -> Iterator[tuple["ChangeRows", Floats]]:
        """Yield each change that is tested apart, with its samples' times and NaN for others.

        Nothing is yielded if the rows are tested as they are.
        """
        yield from ()

    def summarise(self, reduction: Reduction, values: Floats) -> Floats:
        """Reduce the samples' values to the rows' values."""
        return reduction.means(values)

    @property
    def axes(self) -> list[tuple[str, str]]:
        """The pairs of names which, if they changed places, would reverse the sign of a row."""
        return []

    @property
    def time_axis(self) -> tuple[str, list[str]]:
        """The title of an axis of time, and the names of its places if they are visits."""
        return "", []

    @property
    def description(self) -> str:
        """Such as `change from pre to post`."""
        return self.summary

    @property
    def period(self) -> str:
        """Such as ` from pre to post`."""
        return ""

    @property
    def drawn(self) -> str:
        """What the values of the whole study's rows are, in a picture or a table of medians."""
        return self.description

    @property
    def when(self) -> str:
        """What follows the claim of a joint test, with a space before it."""
        return ""

    @property
    def method(self) -> str:
        """The description for a methods paragraph."""
        return self.description

    @property
    def covariates(self) -> str:
        """Completes the sentence "The covariates were ..."."""
        return "averaged too"

    @property
    def scale(self) -> str:
        """What it adds to the name of the analysed scale."""
        return ""

    @property
    def per(self) -> str:
        """What follows the size of one row's value, with a space before it."""
        return ""

    def named(self, visit: str) -> str:
        return visit

    def higher(self, is_up: bool = True) -> str:
        """How a row's value compares with another's."""
        return "higher" if is_up else "lower"

    def effect_name(self, has_folds: bool) -> str:
        return "Fold change" if has_folds else "Shift"

    def effect(self, has_folds: bool) -> str:
        """What an estimate of level is, to follow the word "the"."""
        return self.effect_name(has_folds).lower()

    def values(self, scale: str) -> str:
        """The rows' values on a scale such as `log`. It is empty if they are the table's own."""
        return f"the {scale} values" if scale else ""


@dataclass(frozen=True)
class MeanRows(RowKind):
    key = "mean"
    summary = "mean"


@dataclass(frozen=True)
class WeightedRows(RowKind):
    """Each sample keeps its row, and the tests weigh a participant's rows into one."""

    key = "weighted"


@dataclass(frozen=True, kw_only=True)
class OverTime(RowKind):
    """What changes and slopes share: a row says how a participant's values moved."""

    column: str
    """The name to show for the column of the visits."""

    key = ""
    is_over_time = True

    def summarise(self, reduction: Reduction, values: Floats) -> Floats:
        # Between two visits, coded 0 and 1, the least-squares slope is the change in the means.
        return reduction.slopes(values)

    @property
    def period(self) -> str:
        return self.description.removeprefix("change") if self.summary == "change" else " over time"

    def named(self, visit: str) -> str:
        """A bare number says nothing alone, so it gets its column's name."""
        if visit[:1].isalpha():
            return visit
        is_short = len(self.column) <= _LONGEST_NAME_OF_VISITS
        return f"{self.column if is_short else 'visit'} {visit}"

    def as_a_fold(self, phrase: str) -> str:
        """Word a phrase that starts with the summary for a log scale."""
        return "fold change" + phrase.removeprefix(self.summary)

    def higher(self, is_up: bool = True) -> str:
        return "rose more, or fell less," if is_up else "fell more, or rose less,"

    def effect_name(self, has_folds: bool) -> str:
        return "Ratio of fold changes" if has_folds else f"Difference of {self.summary}s"

    def effect(self, has_folds: bool) -> str:
        if has_folds:
            return f"ratio of the {self.as_a_fold(self.description)}"
        return f"difference in the {self.description}"

    def values(self, scale: str) -> str:
        if scale:
            return f"the {self.summary}s in the {scale} values"
        return f"the {self.summary}s"


@dataclass(frozen=True, kw_only=True)
class ChangeRows(OverTime):
    before: str
    after: str

    key = "change"
    summary = "change"

    @property
    def axes(self) -> list[tuple[str, str]]:
        return [(self.after, self.before)]

    @property
    def time_axis(self) -> tuple[str, list[str]]:
        return self.column, [self.before, self.after]

    @property
    def description(self) -> str:
        return f"change from {self.named(self.before)} to {self.named(self.after)}"

    @property
    def covariates(self) -> str:
        return f"taken at {self.named(self.before)}"

    @property
    def scale(self) -> str:
        return "as a change"


@dataclass(frozen=True, kw_only=True)
class CourseRows(OverTime):
    """The change to each later visit is a contrast. The visits' times are their places, from 1."""

    before: str
    later: list[str]

    key = "course"
    summary = "change"

    def parts(self, times: Floats) -> Iterator[tuple[ChangeRows, Floats]]:
        for place, visit in enumerate(self.later, 1):
            change = ChangeRows(self.unit, column=self.column, before=self.before, after=visit)
            yield change, np.where(np.isin(times, (0, place)), times == place, np.nan)

    def summarise(self, reduction: Reduction, values: Floats) -> Floats:
        return replace(reduction, times=reduction.times.clip(max=1)).slopes(values)

    @property
    def time_axis(self) -> tuple[str, list[str]]:
        return self.column, [self.before, *self.later]

    @property
    def description(self) -> str:
        return f"change from {self.named(self.before)} to each later visit"

    @property
    def drawn(self) -> str:
        return f"change from {self.named(self.before)}, averaged over the later visits"

    @property
    def when(self) -> str:
        return " in the change to one or more visits"

    @property
    def method(self) -> str:
        return f"change from {self.named(self.before)} to each of the visits {listed(self.later)}"

    @property
    def covariates(self) -> str:
        return f"taken at {self.named(self.before)}"

    @property
    def scale(self) -> str:
        return "as a change"


@dataclass(frozen=True, kw_only=True)
class SlopeRows(OverTime):
    key = "slope"
    summary = "slope"

    @property
    def time_axis(self) -> tuple[str, list[str]]:
        return self.column, []

    @property
    def description(self) -> str:
        return f"slope{self.per}"

    @property
    def method(self) -> str:
        return f"least-squares {self.description}"

    @property
    def covariates(self) -> str:
        return f"taken at each {self.unit}'s earliest sample"

    @property
    def scale(self) -> str:
        return f"as a slope{self.per}"

    @property
    def per(self) -> str:
        return f" per unit of {self.column}"


def row_kind_of(config: Analysis, later: list[str]) -> RowKind:
    """For a change, `later` names the visits that it is taken to."""
    if config.participant is None:
        return RowKind()
    rule = config.visits
    unit = unit_of(config.participant) or "participant"
    column = config.labels.get(rule.column or "", rule.column or "")
    if len(later) > 1:
        return CourseRows(unit, column=column, before=rule.before or "", later=later)
    if later:
        return ChangeRows(unit, column=column, before=rule.before or "", after=later[0])
    if rule.summary == "slope":
        return SlopeRows(unit, column=column)
    return WeightedRows(unit) if rule.summary == "weighted" else MeanRows(unit)
