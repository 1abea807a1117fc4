"""What a study compares: two groups, several levels, a trend, a number or an interaction.

Each kind of question knows its contrasts, its groups for drawing, its direction and its phrases.
`asking` makes one from the config. Nothing else needs to know which kind it is.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from palmrt.cohort.row_kinds import RowKind
from palmrt.common.arrays import Floats
from palmrt.common.errors import counted, listed
from palmrt.tables.vocabulary import plain_control

_MOST_NAMED_GROUPS = 5


@dataclass(frozen=True)
class EffectWords:
    """An estimate of level, written out, for a question to make its sentence from."""

    is_up: bool
    size: str
    """Such as `1.8 times as high (1.3 to 2.4)`. It is empty for a test that gives none."""
    plain: str
    """The numbers alone, such as `1.8 (1.3 to 2.4)`."""
    of_two_effects: str
    """The same as a comparison of two effects, such as `a difference of +2 (1 to 3)`."""
    within: list[tuple[float, str]]
    """Those two effects, if there are any, each with its text. The reference's comes first."""
    has_a_size: bool


@dataclass(frozen=True, kw_only=True)
class Question:
    """What all questions share. The phrases here suit groups that are set against each other."""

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

    def parts(self, exposure: Floats) -> Iterator[tuple["Question", Floats]]:
        """Yield each question that is tested apart, with its exposure and NaN for other samples.

        Nothing is yielded if the question has an estimate of its own.
        """
        yield from ()

    @property
    def levels(self) -> list[str]:
        """The groups, if the tests take them as groups and not as a number."""
        return self.groups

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
    def step_name(self) -> str:
        """That amount in words. It is empty unless an effect is a slope."""
        return ""

    @property
    def title(self) -> str:
        return self.name

    @property
    def conditions(self) -> str:
        """What tells apart the rows of one participant."""
        return self.name

    @property
    def direction(self) -> str:
        """What an estimate of level in the tables compares with what."""
        raise NotImplementedError

    @property
    def shown_direction(self) -> str:
        """The direction of an estimate that is shown for one `step`."""
        return self.direction

    @property
    def spread_direction(self) -> str:
        """What a ratio of spreads compares with what."""
        return self.direction

    @property
    def subject(self) -> str:
        """For the title of a figure."""
        return self.direction

    @property
    def towards(self) -> str:
        """Where the values are higher if an estimate is positive."""
        return "in the first-named group"

    @property
    def against(self) -> str:
        """The same, for where it must be clear which of several contrasts is meant."""
        return self.towards

    @property
    def _all_groups(self) -> str:
        is_few = len(self.groups) <= _MOST_NAMED_GROUPS
        return listed(self.groups) if is_few else f"the {len(self.groups)} groups of {self.name}"

    @property
    def between(self) -> str:
        """Completes the sentence "Three responses differ ..."."""
        return f"between {self._all_groups}"

    @property
    def without_an_estimate(self) -> str:
        """A finding that has no size."""
        return "differs between the groups"

    @property
    def heading(self) -> str:
        """It stands above the findings of level."""
        return "Differ in level"

    @property
    def of_a_set(self) -> str:
        """Completes the phrase "Marker sets ..."."""
        return "found to differ in level"

    @property
    def scale(self) -> str:
        """What it adds to the name of the analysed scale."""
        return ""

    @property
    def aside(self) -> str:
        """What `check` prints after the name of the exposure."""
        return ""

    @property
    def method(self) -> str:
        """A further sentence for the methods paragraph."""
        return ""

    @property
    def contrasts(self) -> str:
        """Completes the phrase "of the 12 contrasts ..."."""
        return self.between

    @property
    def jointly(self) -> str:
        """Completes "Three responses differ ...", for a joint test of its contrasts."""
        return self.between

    @property
    def planted(self) -> str:
        """Where a calibration plants its effects."""
        return f"in {self.groups[1]}"

    @property
    def test_name(self) -> str:
        """It stands before a q-value in a figure, where the groups alone would not explain that."""
        return ""

    def members_of(self, sides: tuple[str, str]) -> tuple[list[int], list[int]] | None:
        """Give the places of the groups behind a contrast's case and control, if it has those."""
        return ([1], [0]) if all(sides) and sides == self.sides else None

    def as_measured(self, exposure: Floats) -> Floats:
        """Give a numeric exposure in the table's own units."""
        return exposure

    def value_name(self, value: float) -> str:
        """The name of one value of the exposure."""
        return self.groups[int(value)]

    def compared(self, sizes: list[str], everyone: str) -> str:
        """Completes "We compared 7 responses ...", given each group with its size."""
        return f"between {listed(sizes)}"

    def differed(self, rows: RowKind) -> str:
        """Completes the sentence "Three responses ..."."""
        in_what = f" in their {rows.description}" if rows.is_over_time else ""
        return f"differed {self.between}{in_what}"

    def claim(self, words: EffectWords, rows: RowKind) -> str:
        """Completes "The level of T cells ...", for a finding in a paper."""
        return "was " * (not rows.is_over_time) + self.leaning(words.is_up, rows, in_full=True)

    def effect_name(self, rows: RowKind, has_folds: bool) -> str:
        """An estimate of level, in a word or three."""
        return rows.effect_name(has_folds)

    def effect(self, rows: RowKind, has_folds: bool) -> str:
        """What an estimate of level is, to follow the word "the"."""
        return rows.effect(has_folds)

    def axis_title(self, rows: RowKind, has_folds: bool) -> str:
        name = self.effect_name(rows, has_folds)
        return f"{name} per {self.step_name}" if self.step_name else name

    def leaning(self, is_up: bool, rows: RowKind, in_full: bool = False) -> str:
        """Say in a few words what the sign of an estimate of level means."""
        return f"{rows.higher(is_up)} {self.against if in_full else self.towards}"

    def finding(self, words: EffectWords, rows: RowKind) -> str:
        """A finding of level, to follow the response's name."""
        raise NotImplementedError

    def where_wider(self, lowest: float, highest: float) -> str:
        """What a ratio of spreads between these two values of the exposure compares."""
        return self.towards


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
    def direction(self) -> str:
        return " vs ".join(self.sides)

    @property
    def towards(self) -> str:
        case, control = self.sides
        is_plain = plain_control(self.groups) == control
        return f"in {case}" if is_plain else self.against

    @property
    def against(self) -> str:
        return "in {} than in {}".format(*self.sides)

    @property
    def between(self) -> str:
        return f"between {' and '.join(self.sides)}"

    def compared(self, sizes: list[str], everyone: str) -> str:
        return super().compared(sizes[::-1], everyone)

    def finding(self, words: EffectWords, rows: RowKind) -> str:
        if words.within:
            return f"{self._own_changes(words, rows)}, {words.of_two_effects}"
        return ", ".join(filter(None, [f"{rows.higher(words.is_up)} {self.towards}", words.size]))

    def claim(self, words: EffectWords, rows: RowKind) -> str:
        return self._own_changes(words, rows) if words.within else super().claim(words, rows)

    def _own_changes(self, words: EffectWords, rows: RowKind) -> str:
        """Such as `fell less in Drug (×0.77) than in Placebo (×0.37)`."""
        (in_controls, controls_text), (in_cases, cases_text) = words.within
        cases = f"in {self.groups[1]} ({cases_text}{rows.per})"
        controls = f"in {self.groups[0]} ({controls_text}{rows.per})"
        verb = "rose" if in_cases > 0 else "fell"
        controls_verb = "rose" if in_controls > 0 else "fell"
        if verb != controls_verb:
            return f"{verb} {cases} and {controls_verb} {controls}"
        how_much = "more" if abs(in_cases) > abs(in_controls) else "less"
        return f"{verb} {how_much} {cases} than {controls}"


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

    def parts(self, exposure: Floats) -> Iterator[tuple[Question, Floats]]:
        for cases, controls in self.pairs:
            names = [self.side_name(controls), self.side_name(cases)]
            # A side without levels is all that the other side leaves.
            is_case = np.isin(exposure, cases) if cases else ~np.isin(exposure, controls)
            is_control = np.isin(exposure, controls) if controls else ~is_case
            takes_part = is_case | is_control
            yield TwoGroups(name=self.name, groups=names), np.where(takes_part, is_case, np.nan)

    @property
    def direction(self) -> str:
        return f"each group vs {self.groups[0]}"

    @property
    def contrasts(self) -> str:
        return f"with {self.groups[0]}"

    @property
    def jointly(self) -> str:
        return f"among {self._all_groups}"

    @property
    def method(self) -> str:
        return f"Each group was contrasted with {self.groups[0]} on the samples of those two."


@dataclass(frozen=True, kw_only=True)
class AllPairs(SeveralLevels):
    key = "all pairs"

    @property
    def pairs(self) -> list[tuple[list[int], list[int]]]:
        count = len(self.groups)
        return [([level], [first]) for first in range(count) for level in range(first + 1, count)]

    @property
    def direction(self) -> str:
        return "the first-named group vs the second"

    @property
    def contrasts(self) -> str:
        return "between two groups"

    @property
    def method(self) -> str:
        return "Each group was contrasted with each other one on the samples of those two."


@dataclass(frozen=True, kw_only=True)
class ChosenContrasts(AllPairs):
    chosen: list[tuple[list[int], list[int]]]

    key = "chosen contrasts"

    @property
    def pairs(self) -> list[tuple[list[int], list[int]]]:
        return self.chosen

    @property
    def between(self) -> str:
        return "in the chosen contrasts"

    @property
    def contrasts(self) -> str:
        return "that were chosen"

    @property
    def jointly(self) -> str:
        return "in at least one of the chosen contrasts"

    @property
    def without_an_estimate(self) -> str:
        return "differs in at least one contrast"

    @property
    def method(self) -> str:
        names = [" vs ".join(map(self.side_name, pair)) for pair in self.pairs]
        return f"We tested {listed(names)}, each on the samples of its own groups."


@dataclass(frozen=True, kw_only=True)
class Sloped(Question):
    """What the questions share whose tests take the exposure as a number."""

    rests_on_groups = False

    @property
    def test_name(self) -> str:
        return "trend"

    @property
    def levels(self) -> list[str]:
        return []

    @property
    def without_an_estimate(self) -> str:
        return f"varies with {self.name}"

    @property
    def planted(self) -> str:
        return f"per standard deviation of {self.name}"

    @property
    def where(self) -> str:
        """What follows "rises" in a finding, with a space before it."""
        return ""

    def finding(self, words: EffectWords, rows: RowKind) -> str:
        each = f" for each {self.step_name}" * words.has_a_size
        if not words.size:
            return f"{rows.higher(words.is_up)} {self.towards}"
        if rows.is_over_time:
            return f"{rows.higher(words.is_up)} {self.towards}: {words.of_two_effects}{each}"
        verb = "rises" if words.is_up else "falls"
        return f"{verb}{self.where}, {words.size}{each}"

    def where_wider(self, lowest: float, highest: float) -> str:
        return f"at {self.value_name(highest)} than at {self.value_name(lowest)}"


def round_step(exposure: Floats) -> float:
    """Choose a round amount of a number, such as 10 years, that is near its usual variation."""
    reach = 1.35 * exposure.std()  # a normal variable's interquartile range
    decade = 10.0 ** math.floor(math.log10(reach))
    step = 5 * decade if 5 * decade <= reach else decade
    is_whole = (exposure % 1 == 0).all()
    return max(step, 1.0) if is_whole else step


@dataclass(frozen=True, kw_only=True)
class AlongNumber(Sloped):
    round_step: float = 1.0

    key = "number"

    @property
    def step(self) -> float:
        return self.round_step

    @property
    def step_name(self) -> str:
        amount = "unit" if self.step == 1 else f"{self.step:,g} units"
        return f"{amount} of {self.name}"

    @property
    def direction(self) -> str:
        return f"per unit of {self.name}"

    @property
    def shown_direction(self) -> str:
        return f"per {self.step_name}"

    @property
    def spread_direction(self) -> str:
        return f"the higher {self.name} vs the lower"

    @property
    def subject(self) -> str:
        return f"along {self.name}"

    @property
    def towards(self) -> str:
        return f"at higher {self.name}"

    @property
    def between(self) -> str:
        return f"with {self.name}"

    def differed(self, rows: RowKind) -> str:
        return "varied" + super().differed(rows).removeprefix("differed")

    @property
    def scale(self) -> str:
        return self.direction

    @property
    def aside(self) -> str:
        return ", a number"

    def value_name(self, value: float) -> str:
        return f"{self.name} {self.as_measured(np.array(value)):.8g}"

    def compared(self, sizes: list[str], everyone: str) -> str:
        return f"along {self.name} ({everyone})"


@dataclass(frozen=True, kw_only=True)
class AlongDoublings(AlongNumber):
    """The exposure is the logarithm of a number, to base 2."""

    key = "doublings"

    @property
    def step_name(self) -> str:
        return f"doubling of {self.name}"

    @property
    def direction(self) -> str:
        return f"per {self.step_name}"

    @property
    def aside(self) -> str:
        return ", a number, with an estimate for each doubling"

    @property
    def planted(self) -> str:
        return f"per standard deviation of log {self.name}"

    def as_measured(self, exposure: Floats) -> Floats:
        return np.asarray(2**exposure)

    def compared(self, sizes: list[str], everyone: str) -> str:
        return f"along the logarithm of {self.name} ({everyone})"


@dataclass(frozen=True, kw_only=True)
class Trend(Sloped):
    order: list[str]
    """All the levels that the config lists. Its groups are those of them that have samples."""

    key = "trend"

    @property
    def axes(self) -> list[tuple[str, str]]:
        return [(self.order[-1], self.order[0])]

    @property
    def step_name(self) -> str:
        return "step"

    @property
    def direction(self) -> str:
        return f"per step from {self.order[0]} to {self.order[-1]}"

    @property
    def spread_direction(self) -> str:
        return f"the group nearer {self.order[-1]} vs the other"

    @property
    def towards(self) -> str:
        return f"towards {self.order[-1]}"

    @property
    def where(self) -> str:
        return f" {self.towards}"

    @property
    def between(self) -> str:
        return f"along the trend from {self.order[0]} to {self.order[-1]}"

    @property
    def scale(self) -> str:
        return f"per step of {self.name}"

    @property
    def aside(self) -> str:
        return ", as a trend with an estimate for each step"

    def value_name(self, value: float) -> str:
        return self.order[int(value)]

    def compared(self, sizes: list[str], everyone: str) -> str:
        return f"for a linear trend over the equally spaced groups {listed(sizes)}"


@dataclass(frozen=True, kw_only=True)
class Interaction(Sloped):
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
    preposition: ClassVar[str] = "in"
    own_columns = 2
    rests_on_groups = True

    @property
    def test_name(self) -> str:
        return "interaction"

    @property
    def axes(self) -> list[tuple[str, str]]:
        return [*self.main_axes, (self.places[1], self.places[0])]

    @property
    def title(self) -> str:
        return f"{self.name} by {self.by}"

    @property
    def conditions(self) -> str:
        return f"{self.name} and {self.by}"

    @property
    def direction(self) -> str:
        return f"{self.main_effect}, in {self.places[1]} against {self.places[0]}"

    @property
    def towards(self) -> str:
        return f"in {self.places[1]}"

    @property
    def depended(self) -> str:
        return f"differed between {self.places[1]} and {self.places[0]}"

    @property
    def heading(self) -> str:
        return f"The effect depends on {self.by}"

    @property
    def of_a_set(self) -> str:
        return "with an interaction"

    @property
    def planted(self) -> str:
        return "per standard deviation of the product"

    @property
    def scale(self) -> str:
        return f"as an interaction with {self.by}"

    @property
    def aside(self) -> str:
        return f", in its interaction: does the effect of {self.main_effect} depend on {self.by}?"

    @property
    def method(self) -> str:
        return (
            f"We tested whether the effect of {self.main_effect} depends on {self.by}, by their "
            "product, with both main effects in the model."
        )

    def compared(self, sizes: list[str], everyone: str) -> str:
        return f"among {'; '.join(sizes)}"

    def differed(self, rows: RowKind) -> str:
        on_what = f" on their {rows.description}" if rows.is_over_time else ""
        return f"showed an effect of {self.main_effect}{on_what} that {self.depended}"

    @property
    def between(self) -> str:
        return f"for the interaction of {self.name} with {self.by}"

    def claim(self, words: EffectWords, rows: RowKind) -> str:
        if not words.within:
            return f"showed an effect of {self.main_effect} that {self.depended}"
        return f"showed an effect of {self.main_effect} of {self._effects(words)}"

    def effect_name(self, rows: RowKind, has_folds: bool) -> str:
        return "Ratio of fold changes" if has_folds else "Difference of effects"

    def effect(self, rows: RowKind, has_folds: bool) -> str:
        comparison = "ratio" if has_folds else "difference"
        if rows.is_over_time:
            return f"{comparison} of the effects on the {rows.description}"
        return "ratio of fold changes" if has_folds else "difference of the effects"

    def leaning(self, is_up: bool, rows: RowKind, in_full: bool = False) -> str:
        return f"{self.main_effect} is {'higher' if is_up else 'lower'} {self.towards}"

    def finding(self, words: EffectWords, rows: RowKind) -> str:
        if not words.within:  # the exposure varies between the strata alone
            return f"{words.of_two_effects}, {self.places[1]} against {self.places[0]}"
        return f"{self.main_effect} is {self._effects(words)}, {words.of_two_effects}"

    def _effects(self, words: EffectWords) -> str:
        """Such as `×1.1 in WT and ×4.4 in KO`."""
        sizes = zip(words.within, self.places, strict=True)
        return " and ".join(f"{size} {self.preposition} {place}" for (_, size), place in sizes)


@dataclass(frozen=True, kw_only=True)
class InteractionWithNumber(Interaction):
    """Whether the exposure's effect depends on a number. Its places are that number's quartiles."""

    key = "interaction with a number"
    preposition = "at"
    rests_on_groups = False

    @property
    def axes(self) -> list[tuple[str, str]]:
        return self.main_axes

    @property
    def conditions(self) -> str:
        return self.name

    @property
    def direction(self) -> str:
        return f"{self.main_effect}, per unit of {self.by}"

    @property
    def towards(self) -> str:
        return f"at higher {self.by}"

    @property
    def depended(self) -> str:
        return f"depended on {self.by}"

    def compared(self, sizes: list[str], everyone: str) -> str:
        return f"along {self.name} and {self.by}, which was taken as a number ({everyone})"

    def axis_title(self, rows: RowKind, has_folds: bool) -> str:
        return f"{self.effect_name(rows, has_folds)} per unit of {self.by}"

    def finding(self, words: EffectWords, rows: RowKind) -> str:
        whole = f"{words.of_two_effects} for each unit of {self.by}"
        return f"{self.main_effect} is {self._effects(words)}, {whole}" if words.within else whole


@dataclass(frozen=True, kw_only=True)
class Survival(Sloped):
    """Whether a response goes with the time to an event. Its groups are for the pictures."""

    event: str

    key = "survival"
    has_ratios = True

    @property
    def test_name(self) -> str:
        return "survival"

    @property
    def direction(self) -> str:
        return "per robust SD of the response"

    @property
    def subject(self) -> str:
        return f"survival ({self.name})"

    @property
    def between(self) -> str:
        return f"with survival ({self.name})"

    @property
    def without_an_estimate(self) -> str:
        return "goes with survival"

    @property
    def heading(self) -> str:
        return "Go with survival"

    @property
    def scale(self) -> str:
        return "as a hazard ratio"

    @property
    def aside(self) -> str:
        return f", the time to {self.event}"

    @property
    def planted(self) -> str:
        return "per standard deviation of the martingale residual"

    @property
    def method(self) -> str:
        return (
            "Each person's martingale residual from Cox's model of the covariates was taken as a "
            "numeric exposure. Hazard ratios and their Wald intervals are from Cox's model of the "
            "covariates and the response, clipped at 1.345 robust standard deviations."
        )

    def compared(self, sizes: list[str], everyone: str) -> str:
        return f"with survival (time: {self.name}; event: {self.event}), among {listed(sizes)}"

    def effect_name(self, rows: RowKind, has_folds: bool) -> str:
        return "Hazard ratio"

    def effect(self, rows: RowKind, has_folds: bool) -> str:
        return "hazard ratio"

    def axis_title(self, rows: RowKind, has_folds: bool) -> str:
        return "Hazard ratio per robust SD"

    @property
    def towards(self) -> str:
        return "in those with an earlier event"

    def finding(self, words: EffectWords, rows: RowKind) -> str:
        when = "an earlier" if words.is_up else "a later"
        size = f", a hazard ratio of {words.plain}" * words.has_a_size
        return f"higher values go with {when} event{size}"

    def differed(self, rows: RowKind) -> str:
        return f"went {self.between}" + f" in their {rows.description}" * rows.is_over_time


@dataclass(frozen=True, kw_only=True)
class Screen(Question):
    """A list of exposures, each of which has a question of its own."""

    exposures: list[str]

    key = "screen"
    rests_on_groups = False

    @property
    def title(self) -> str:
        return counted(len(self.exposures), "exposure")

    @property
    def direction(self) -> str:
        return "as each exposure names it"

    @property
    def between(self) -> str:
        which = f"at least one of the {self.title}" if self.exposures[1:] else self.exposures[0]
        return f"with {which}"

    def differed(self, rows: RowKind) -> str:
        return f"varied {self.between}" + f" in their {rows.description}" * rows.is_over_time

    @property
    def subject(self) -> str:
        return "each exposure"

    @property
    def method(self) -> str:
        return "An exposure that was also a covariate was not adjusted for itself."

    def compared(self, sizes: list[str], everyone: str) -> str:
        names = listed(self.exposures) if len(self.exposures) <= 12 else self.title
        return f"with each of {names} in turn, on the samples that had it"
