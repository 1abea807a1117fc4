"""What an analysed row is: a sample, or a participant's mean, change or slope.

Each kind knows how to form its rows, which contrasts it splits into, and how to speak of them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from palmrt.cohort.summaries import Reduction
from palmrt.common.arrays import Floats
from palmrt.config.analysis import Analysis
from palmrt.tables.people import unit_of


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

    def parts(self, times: Floats) -> Iterator[tuple["RowKind", Floats]]:
        """Yield each kind of row that is tested apart, with its samples' times and NaN for others.

        Nothing is yielded if the rows are tested as they are.
        """
        yield from ()

    def summarise(self, reduction: Reduction, values: Floats) -> Floats:
        """Reduce the samples' values to the rows' values."""
        return reduction.means(values)

    @property
    def visit(self) -> str:
        """The visit that a row's value belongs to, if it is one of several."""
        return ""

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
    def fold_change(self) -> str:
        """The description on a log scale."""
        return self.description.replace(self.summary, "fold change", 1)

    def higher(self, is_up: bool = True) -> str:
        return "rose more, or fell less," if is_up else "fell more, or rose less,"

    def effect_name(self, has_folds: bool) -> str:
        return "Ratio of fold changes" if has_folds else f"Difference of {self.summary}s"

    def effect(self, has_folds: bool) -> str:
        if has_folds:
            return f"ratio of the {self.fold_change}"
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
        return f"change from {self.before} to {self.after}"

    @property
    def covariates(self) -> str:
        return f"taken at {self.before}"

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


def row_kind_of(config: Analysis) -> RowKind:
    if config.participant is None:
        return RowKind()
    rule = config.visits
    unit = unit_of(config.participant) or "participant"
    column = config.labels.get(rule.column or "", rule.column or "")
    if rule.summary == "change":
        return ChangeRows(unit, column=column, before=rule.before or "", after=rule.after or "")
    if rule.summary == "slope":
        return SlopeRows(unit, column=column)
    return MeanRows(unit)
