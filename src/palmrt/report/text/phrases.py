"""The words for each kind of question, from which the report's sentences and titles are made."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from palmrt.cohort.asked import questions
from palmrt.cohort.sides.row_kinds import RowKind
from palmrt.common.errors import listed
from palmrt.tables.vocabulary import plain_control

_MOST_NAMED_GROUPS = 5
_MOST_NAMED_EXPOSURES = 12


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


class Phrases:
    """These suit groups that are set against each other. Each kind replaces what differs."""

    heading = "Differ in level"
    """It stands above the findings of level."""
    of_a_set = "found to differ in level"
    """It completes the phrase "Marker sets ..."."""
    without_an_estimate = "differs between the groups"
    """A finding that has no size."""
    verb = "differed"
    step_name = ""
    """The question's step in words. It is empty unless an effect is a slope."""
    scale = ""
    """What it adds to the name of the analysed scale."""
    aside = ""
    """What `check` prints after the name of the exposure."""
    method = ""
    """A further sentence for the methods paragraph."""
    test_name = ""
    """It stands before a q-value in a figure, where the groups alone would not explain that."""
    planted = ""
    """Where a calibration plants its effects."""

    def __init__(self, name: str, *, direction: str, towards: str, between: str) -> None:
        self.conditions = name
        """What tells apart the rows of one participant."""
        self.direction = direction
        """What an estimate of level in the tables compares with what."""
        self.shown_direction = direction
        """The same, for an estimate that is shown for one step."""
        self.spread_direction = direction
        """The same, for a ratio of spreads."""
        self.subject = direction
        """It is for the title of a figure."""
        self.towards = towards
        """Where the values are higher if an estimate is positive."""
        self.against = towards
        """The same, for where it must be clear which of several contrasts is meant."""
        self.between = between
        """It completes the sentence "Three responses differ ..."."""
        self.jointly = between
        """The same, for a joint test of the contrasts."""
        self.contrasts = between
        """It completes the phrase "of the 12 contrasts ..."."""

    def compared(self, sizes: list[str], everyone: str) -> str:
        """Complete "We compared 7 responses ...", given each group with its size."""
        return f"between {listed(sizes)}"

    def differed(self, rows: RowKind) -> str:
        """Complete the sentence "Three responses ..."."""
        in_what = f" in their {rows.description}" if rows.is_over_time else ""
        return f"{self.verb} {self.between}{in_what}"

    def claim(self, words: EffectWords, rows: RowKind) -> str:
        """Complete "The level of T cells ...", for a finding in a paper."""
        leaning = self.leaning(words.is_up, rows, in_full=True)
        return leaning if rows.is_over_time else f"was {leaning}"

    def effect_name(self, rows: RowKind, has_folds: bool) -> str:
        """Name an estimate of level in a word or three."""
        return rows.effect_name(has_folds)

    def effect(self, rows: RowKind, has_folds: bool) -> str:
        """Say what an estimate of level is, to follow the word "the"."""
        return rows.effect(has_folds)

    def axis_title(self, rows: RowKind, has_folds: bool) -> str:
        name = self.effect_name(rows, has_folds)
        return f"{name} per {self.step_name}" if self.step_name else name

    def leaning(self, is_up: bool, rows: RowKind, in_full: bool = False) -> str:
        """Say in a few words what the sign of an estimate of level means."""
        return f"{rows.higher(is_up)} {self.against if in_full else self.towards}"

    def finding(self, words: EffectWords, rows: RowKind) -> str:
        """Word a finding of level, to follow the response's name."""
        return ", ".join(filter(None, [self.leaning(words.is_up, rows), words.size]))

    def where_wider(self, lowest: float, highest: float) -> str:
        """Say what a ratio of spreads between these two values of the exposure compares."""
        return self.towards


class _OfTwoGroups(Phrases):
    def __init__(self, question: questions.TwoGroups) -> None:
        self._case, self._control = question.sides
        against = f"in {self._case} than in {self._control}"
        is_plain = plain_control(question.groups) == self._control
        super().__init__(
            question.name,
            direction=question.contrast_name,
            towards=f"in {self._case}" if is_plain else against,
            between=f"between {self._case} and {self._control}",
        )
        self.against = against
        self.planted = f"in {self._case}"

    def compared(self, sizes: list[str], everyone: str) -> str:
        return super().compared(sizes[::-1], everyone)

    def finding(self, words: EffectWords, rows: RowKind) -> str:
        if words.within:
            return f"{self._own_changes(words, rows)}, {words.of_two_effects}"
        return super().finding(words, rows)

    def claim(self, words: EffectWords, rows: RowKind) -> str:
        return self._own_changes(words, rows) if words.within else super().claim(words, rows)

    def _own_changes(self, words: EffectWords, rows: RowKind) -> str:
        """Give a phrase such as `fell less in Drug (×0.77) than in Placebo (×0.37)`."""
        (in_controls, controls_text), (in_cases, cases_text) = words.within
        cases = f"in {self._case} ({cases_text}{rows.per})"
        controls = f"in {self._control} ({controls_text}{rows.per})"
        verb = "rose" if in_cases > 0 else "fell"
        controls_verb = "rose" if in_controls > 0 else "fell"
        if verb != controls_verb:
            return f"{verb} {cases} and {controls_verb} {controls}"
        how_much = "more" if abs(in_cases) > abs(in_controls) else "less"
        return f"{verb} {how_much} {cases} than {controls}"


class _OfSeveralLevels(Phrases):
    def __init__(self, question: questions.SeveralLevels) -> None:
        groups = question.groups
        everyone = listed(groups)
        if len(groups) > _MOST_NAMED_GROUPS:
            everyone = f"the {len(groups)} groups of {question.name}"
        is_against_one = type(question) is questions.SeveralLevels
        of_any_two = "the first-named group vs the second"
        super().__init__(
            question.name,
            direction=f"each group vs {groups[0]}" if is_against_one else of_any_two,
            towards="in the first-named group",
            between=f"between {everyone}",
        )
        self.jointly = f"among {everyone}"
        self.contrasts = f"with {groups[0]}" if is_against_one else "between two groups"
        other = groups[0] if is_against_one else "each other one"
        self.method = f"Each group was contrasted with {other} on the samples of those two."
        self.planted = f"in {groups[1]}"


class _OfChosenContrasts(_OfSeveralLevels):
    without_an_estimate = "differs in at least one contrast"

    def __init__(self, question: questions.ChosenContrasts) -> None:
        super().__init__(question)
        self.between = "in the chosen contrasts"
        self.contrasts = "that were chosen"
        self.jointly = "in at least one of the chosen contrasts"
        names = [" vs ".join(map(question.side_name, pair)) for pair in question.pairs]
        self.method = f"We tested {listed(names)}, each on the samples of its own groups."


class _OfASlope(Phrases):
    test_name = "trend"
    where = ""
    """What follows "rises" in a finding, with a space before it."""

    def __init__(self, question: questions.Question, **phrases: str) -> None:
        super().__init__(question.name, **phrases)
        self._question = question
        self.without_an_estimate = f"varies with {question.name}"
        self.planted = f"per standard deviation of {question.name}"

    def _value_name(self, value: float) -> str:
        return self._question.groups[int(value)]

    def finding(self, words: EffectWords, rows: RowKind) -> str:
        each = f" for each {self.step_name}" if words.has_a_size else ""
        if not words.size:
            return self.leaning(words.is_up, rows)
        if rows.is_over_time:
            return f"{self.leaning(words.is_up, rows)}: {words.of_two_effects}{each}"
        verb = "rises" if words.is_up else "falls"
        return f"{verb}{self.where}, {words.size}{each}"

    def where_wider(self, lowest: float, highest: float) -> str:
        return f"at {self._value_name(highest)} than at {self._value_name(lowest)}"


class _OfANumber(_OfASlope):
    verb = "varied"
    aside = ", a number"

    def __init__(self, question: questions.AlongNumber, unit: str = "unit") -> None:
        name = question.name
        super().__init__(
            question,
            direction=f"per {unit} of {name}",
            towards=f"at higher {name}",
            between=f"with {name}",
        )
        amount = unit if question.step == 1 else f"{question.step:,g} units"
        self.step_name = f"{amount} of {name}"
        self.shown_direction = f"per {self.step_name}"
        self.spread_direction = f"the higher {name} vs the lower"
        self.subject = f"along {name}"
        self.scale = self.direction

    def _value_name(self, value: float) -> str:
        return f"{self._question.name} {self._question.as_measured(np.array(value)):.8g}"

    def compared(self, sizes: list[str], everyone: str) -> str:
        return f"along {self._question.name} ({everyone})"


class _OfDoublings(_OfANumber):
    aside = ", a number, with an estimate for each doubling"

    def __init__(self, question: questions.AlongDoublings) -> None:
        super().__init__(question, unit="doubling")
        self.planted = f"per standard deviation of log {question.name}"

    def compared(self, sizes: list[str], everyone: str) -> str:
        return f"along the logarithm of {self._question.name} ({everyone})"


class _OfATrend(_OfASlope):
    step_name = "step"
    aside = ", as a trend with an estimate for each step"

    def __init__(self, question: questions.Trend) -> None:
        self._order = question.order
        first, *_, last = question.order
        super().__init__(
            question,
            direction=f"per step from {first} to {last}",
            towards=f"towards {last}",
            between=f"along the trend from {first} to {last}",
        )
        self.spread_direction = f"the group nearer {last} vs the other"
        self.where = f" {self.towards}"
        self.scale = f"per step of {question.name}"

    def _value_name(self, value: float) -> str:
        return self._order[int(value)]

    def compared(self, sizes: list[str], everyone: str) -> str:
        return f"for a linear trend over the equally spaced groups {listed(sizes)}"


class _OfAnInteraction(_OfASlope):
    test_name = "interaction"
    of_a_set = "with an interaction"
    preposition = "in"

    def __init__(self, question: questions.Interaction) -> None:
        self._effect = question.main_effect
        self._places = question.places
        self._by = question.by
        first, second = question.places
        super().__init__(
            question,
            direction=f"{self._effect}, {self._sides()}",
            towards=self._where_higher(),
            between=f"for the interaction of {question.name} with {self._by}",
        )
        self._depended = f"differed between {second} and {first}"
        self.conditions = f"{question.name} and {self._by}"
        self.heading = f"The effect depends on {self._by}"
        self.planted = "per standard deviation of the product"
        self.scale = f"as an interaction with {self._by}"
        self.aside = (
            f", in its interaction: does the effect of {self._effect} depend on {self._by}?"
        )
        self.method = (
            f"We tested whether the effect of {self._effect} depends on {self._by}, by their "
            "product, with both main effects in the model."
        )

    def _sides(self) -> str:
        return f"in {self._places[1]} against {self._places[0]}"

    def _where_higher(self) -> str:
        return f"in {self._places[1]}"

    def _effects(self, words: EffectWords) -> str:
        """Give a phrase such as `×1.1 in WT and ×4.4 in KO`."""
        sizes = zip(words.within, self._places, strict=True)
        return " and ".join(f"{size} {self.preposition} {place}" for (_, size), place in sizes)

    def compared(self, sizes: list[str], everyone: str) -> str:
        return f"among {'; '.join(sizes)}"

    def differed(self, rows: RowKind) -> str:
        on_what = f" on their {rows.description}" if rows.is_over_time else ""
        return f"showed an effect of {self._effect}{on_what} that {self._depended}"

    def claim(self, words: EffectWords, rows: RowKind) -> str:
        if not words.within:
            return f"showed an effect of {self._effect} that {self._depended}"
        return f"showed an effect of {self._effect} of {self._effects(words)}"

    def effect_name(self, rows: RowKind, has_folds: bool) -> str:
        return "Ratio of fold changes" if has_folds else "Difference of effects"

    def effect(self, rows: RowKind, has_folds: bool) -> str:
        comparison = "ratio" if has_folds else "difference"
        if rows.is_over_time:
            return f"{comparison} of the effects on the {rows.description}"
        return "ratio of fold changes" if has_folds else "difference of the effects"

    def leaning(self, is_up: bool, rows: RowKind, in_full: bool = False) -> str:
        return f"{self._effect} is {'higher' if is_up else 'lower'} {self.towards}"

    def finding(self, words: EffectWords, rows: RowKind) -> str:
        if not words.within:  # the exposure varies between the strata alone
            return f"{words.of_two_effects}, {self._places[1]} against {self._places[0]}"
        return f"{self._effect} is {self._effects(words)}, {words.of_two_effects}"


class _OfAnInteractionWithANumber(_OfAnInteraction):
    preposition = "at"

    def __init__(self, question: questions.InteractionWithNumber) -> None:
        super().__init__(question)
        self._depended = f"depended on {self._by}"
        self.conditions = question.name

    def _sides(self) -> str:
        return f"per unit of {self._by}"

    def _where_higher(self) -> str:
        return f"at higher {self._by}"

    def compared(self, sizes: list[str], everyone: str) -> str:
        name = self._question.name
        return f"along {name} and {self._by}, which was taken as a number ({everyone})"

    def axis_title(self, rows: RowKind, has_folds: bool) -> str:
        return f"{self.effect_name(rows, has_folds)} per unit of {self._by}"

    def finding(self, words: EffectWords, rows: RowKind) -> str:
        whole = f"{words.of_two_effects} for each unit of {self._by}"
        return f"{self._effect} is {self._effects(words)}, {whole}" if words.within else whole


class _OfSurvival(_OfASlope):
    test_name = "survival"
    verb = "went"
    heading = "Go with survival"
    scale = "as a hazard ratio"
    method = (
        "Each person's martingale residual from Cox's model of the covariates was taken as a "
        "numeric exposure. Hazard ratios and their Wald intervals are from Cox's model of the "
        "covariates and the response, clipped at 1.345 robust standard deviations."
    )

    def __init__(self, question: questions.Survival) -> None:
        super().__init__(
            question,
            direction="per robust SD of the response",
            towards="in those with an earlier event",
            between=f"with survival ({question.name})",
        )
        self._columns = f"time: {question.name}; event: {question.event}"
        self.subject = f"survival ({question.name})"
        self.without_an_estimate = "goes with survival"
        self.aside = f", the time to {question.event}"
        self.planted = "per standard deviation of the martingale residual"

    def compared(self, sizes: list[str], everyone: str) -> str:
        return f"with survival ({self._columns}), among {listed(sizes)}"

    def effect_name(self, rows: RowKind, has_folds: bool) -> str:
        return "Hazard ratio"

    def effect(self, rows: RowKind, has_folds: bool) -> str:
        return "hazard ratio"

    def axis_title(self, rows: RowKind, has_folds: bool) -> str:
        return "Hazard ratio per robust SD"

    def finding(self, words: EffectWords, rows: RowKind) -> str:
        when = "an earlier" if words.is_up else "a later"
        size = f", a hazard ratio of {words.plain}" if words.has_a_size else ""
        return f"higher values go with {when} event{size}"


class _OfAScreen(Phrases):
    verb = "varied"
    method = "An exposure that was also a covariate was not adjusted for itself."

    def __init__(self, question: questions.Screen) -> None:
        names = question.exposures
        which = f"at least one of the {question.title}" if names[1:] else names[0]
        super().__init__(
            question.name,
            direction="as each exposure names it",
            towards="in the first-named group",
            between=f"with {which}",
        )
        self.subject = "each exposure"
        self._names = listed(names) if len(names) <= _MOST_NAMED_EXPOSURES else question.title

    def compared(self, sizes: list[str], everyone: str) -> str:
        return f"with each of {self._names} in turn, on the samples that had it"


_KINDS: dict[type, Callable[[Any], Phrases]] = {
    questions.TwoGroups: _OfTwoGroups,
    questions.SeveralLevels: _OfSeveralLevels,
    questions.AllPairs: _OfSeveralLevels,
    questions.ChosenContrasts: _OfChosenContrasts,
    questions.AlongNumber: _OfANumber,
    questions.AlongDoublings: _OfDoublings,
    questions.Trend: _OfATrend,
    questions.Interaction: _OfAnInteraction,
    questions.InteractionWithNumber: _OfAnInteractionWithANumber,
    questions.Survival: _OfSurvival,
    questions.Screen: _OfAScreen,
}


def phrases_of(question: questions.Question) -> Phrases:
    return _KINDS[type(question)](question)
