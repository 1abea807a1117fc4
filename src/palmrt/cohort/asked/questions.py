"""What a study compares: two groups, several levels, a trend, a number or an interaction.

Each kind of question knows its contrasts, its groups for drawing and the direction of its
estimates. `asking` makes one from the config, and `report.text.phrases` has its words.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from palmrt.common.arrays import Floats
from palmrt.common.errors import counted


@dataclass(frozen=True, kw_only=True)
class Question:
    name: str
    """The name to show for the exposure."""
    groups: list[str] = field(default_factory=list)
    """The names under which the rows are drawn and counted. A plain number has none."""

    key: ClassVar[str] = ""
    """Its name in a stored cohort."""
    own_columns: ClassVar[int] = 0
    """How many of the design's controls belong to the question, and are no covariates."""
    has_ratios: ClassVar[bool] = False
    """Whether its estimates are logarithms of ratios, whatever the scale."""
    rests_on_groups: ClassVar[bool] = True
    """Whether its smallest group limits its power."""
    is_sloped: ClassVar[bool] = False
    """Whether the tests take the exposure as a number."""

    def parts(self, exposure: Floats) -> Iterator[tuple["TwoGroups", Floats]]:
        """Yield each question that is tested apart, with its exposure and NaN for other samples.

        Nothing is yielded if the question has an estimate of its own.
        """
        yield from ()

    @property
    def levels(self) -> list[str]:
        """The groups, if the tests take them as groups and not as a number."""
        return [] if self.is_sloped else self.groups

    @property
    def sides(self) -> tuple[str, str]:
        """The case and the control, if there are just those."""
        return "", ""

    @property
    def axes(self) -> list[tuple[str, str]]:
        """The pairs of names which, if they changed places, would reverse an estimate."""
        return []

    @property
    def step(self) -> float:
        """The amount of the exposure, such as 10 years, for which effects are shown."""
        return 1.0

    @property
    def title(self) -> str:
        return self.name

    def members_of(self, sides: tuple[str, str]) -> tuple[list[int], list[int]] | None:
        """Give the places of the groups behind a contrast's case and control, if it has those."""
        return ([1], [0]) if all(sides) and sides == self.sides else None

    def as_measured(self, exposure: Floats) -> Floats:
        """Give a numeric exposure in the table's own units."""
        return exposure


@dataclass(frozen=True, kw_only=True)
class TwoGroups(Question):
    """The controls are the first of its groups."""

    key = "two groups"

    @property
    def sides(self) -> tuple[str, str]:
        control, case = self.groups
        return case, control

    @property
    def axes(self) -> list[tuple[str, str]]:
        return [self.sides]

    @property
    def contrast_name(self) -> str:
        return " vs ".join(self.sides)


@dataclass(frozen=True, kw_only=True)
class SeveralLevels(Question):
    """Each level is set against the first, which is the reference."""

    key = "levels"

    @property
    def pairs(self) -> list[tuple[list[int], list[int]]]:
        """For each contrast, the levels that are its cases and those that are its controls."""
        return [([level], [0]) for level in range(1, len(self.groups))]

    def side_name(self, levels: list[int]) -> str:
        return " + ".join(self.groups[level] for level in levels) or "rest"

    def members_of(self, sides: tuple[str, str]) -> tuple[list[int], list[int]] | None:
        for cases, controls in self.pairs:
            if sides == (self.side_name(cases), self.side_name(controls)):
                rest = [k for k in range(len(self.groups)) if k not in (*cases, *controls)]
                return cases or rest, controls or rest
        return None

    def parts(self, exposure: Floats) -> Iterator[tuple[TwoGroups, Floats]]:
        for cases, controls in self.pairs:
            names = [self.side_name(controls), self.side_name(cases)]
            # A side without levels is all that the other side leaves.
            is_case = np.isin(exposure, cases) if cases else ~np.isin(exposure, controls)
            is_control = np.isin(exposure, controls) if controls else ~is_case
            takes_part = is_case | is_control
            yield TwoGroups(name=self.name, groups=names), np.where(takes_part, is_case, np.nan)


@dataclass(frozen=True, kw_only=True)
class AllPairs(SeveralLevels):
    key = "all pairs"

    @property
    def pairs(self) -> list[tuple[list[int], list[int]]]:
        count = len(self.groups)
        return [([level], [first]) for first in range(count) for level in range(first + 1, count)]


@dataclass(frozen=True, kw_only=True)
class ChosenContrasts(SeveralLevels):
    chosen: list[tuple[list[int], list[int]]]

    key = "chosen contrasts"

    @property
    def pairs(self) -> list[tuple[list[int], list[int]]]:
        return self.chosen


def round_step(exposure: Floats) -> float:
    """Choose a round amount of a number, such as 10 years, that is near its usual variation."""
    reach = 1.35 * exposure.std()  # a normal variable's interquartile range
    decade = 10.0 ** math.floor(math.log10(reach))
    step = 5 * decade if 5 * decade <= reach else decade
    is_whole = (exposure % 1 == 0).all()
    return max(step, 1.0) if is_whole else step


@dataclass(frozen=True, kw_only=True)
class AlongNumber(Question):
    round_step: float = 1.0

    key = "number"
    is_sloped = True
    rests_on_groups = False

    @property
    def step(self) -> float:
        return self.round_step


@dataclass(frozen=True, kw_only=True)
class AlongDoublings(AlongNumber):
    """The exposure is the logarithm of a number, to base 2."""

    key = "doublings"

    def as_measured(self, exposure: Floats) -> Floats:
        return np.asarray(2**exposure)


@dataclass(frozen=True, kw_only=True)
class Trend(Question):
    order: list[str]
    """All the levels that the config lists. Its groups are those of them that have samples."""

    key = "trend"
    is_sloped = True
    rests_on_groups = False

    @property
    def axes(self) -> list[tuple[str, str]]:
        return [(self.order[-1], self.order[0])]


@dataclass(frozen=True, kw_only=True)
class Interaction(Question):
    """Whether the exposure's effect differs between two groups."""

    main_effect: str
    """That of the exposure, such as `drug vs vehicle`."""
    main_axes: list[tuple[str, str]]
    by: str
    """The name of what may alter that effect."""
    places: list[str]
    """The names of the two places at which the effect is shown."""
    at: list[float]

    key = "interaction"
    is_sloped = True
    own_columns = 2

    @property
    def axes(self) -> list[tuple[str, str]]:
        return [*self.main_axes, (self.places[1], self.places[0])]

    @property
    def title(self) -> str:
        return f"{self.name} by {self.by}"


@dataclass(frozen=True, kw_only=True)
class InteractionWithNumber(Interaction):
    """Whether the exposure's effect depends on a number. Its places are that number's quartiles."""

    key = "interaction with a number"
    rests_on_groups = False

    @property
    def axes(self) -> list[tuple[str, str]]:
        return self.main_axes


@dataclass(frozen=True, kw_only=True)
class Survival(Question):
    """Whether a response goes with the time to an event. Its groups are for the pictures."""

    event: str

    key = "survival"
    is_sloped = True
    rests_on_groups = False
    has_ratios = True


@dataclass(frozen=True, kw_only=True)
class Screen(Question):
    """A list of exposures, each of which has a question of its own."""

    exposures: list[str]

    key = "screen"
    rests_on_groups = False

    @property
    def title(self) -> str:
        return counted(len(self.exposures), "exposure")
