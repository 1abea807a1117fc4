"""What a test returns, and its outcome as it travels from a job to the report."""

import math
from dataclasses import dataclass, fields, replace
from typing import Literal

from palmrt.inference.registry import TESTS

OK = "ok"


@dataclass(frozen=True)
class Result:
    """A test's p-value, with the estimate and interval where they exist and NaN elsewhere.

    Attributes
    ----------
    p_value : float
    estimate, ci_low, ci_high : float
        A shift or a ratio. An unbounded end is infinite, or 0 for the lower end of a ratio.
    permutations, ties, failures : int
        How many permutations were compared, how many of them tied, and how many had a failed fit.
    status : str
        It is `ok`, or else the reason why `moderated_test` has no result for this response.
    """

    p_value: float
    estimate: float = math.nan
    ci_low: float = math.nan
    ci_high: float = math.nan
    permutations: int = 0
    ties: int = 0
    failures: int = 0
    status: str = OK


@dataclass(frozen=True)
class JointResult(Result):
    """That of several levels, with the places of the two whose own p-value is the smallest."""

    pair: tuple[int, int] = (0, 1)


ALIKE = ("constant", "mostly tied")
"""Groups that have no test for such a reason were compared, and show no difference."""

Verdict = Literal[
    "",
    "found",
    "at a floor",
    "on one scale only",
    "unequal cells",
    "borrowed",
    "of level",
    "of spread",
]
"""What one test makes of a result. All but the first two have a small q-value that is no finding.
A `borrowed` one owes that to the small p-values of others that are in doubt.
"""


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """Its fields are the result columns, but for the last.

    NaN or None stands where there is no such number, so that no comparison with it is true.
    """

    response: str = ""
    level: str = ""
    reference: str = ""
    set: str = ""
    size: int | None = None
    test: str
    n: int
    estimate: float = math.nan
    ci_low: float = math.nan
    ci_high: float = math.nan
    p_value: float = math.nan
    q_value: float = math.nan
    status: str = OK
    n_case: int | None = None
    n_control: int | None = None
    permutations: int | None = None
    ties: int | None = None
    failures: int | None = None
    fold_change: float = math.nan
    fold_low: float = math.nan
    fold_high: float = math.nan
    n_rows: int | None = None
    finding: bool = False
    n_pairs: int | None = None
    n_singles: int | None = None
    effect_in_reference: float = math.nan
    effect_in_other: float = math.nan
    visit: str = ""
    pairing: str = ""
    n_participants: int | None = None
    verdict: Verdict = ""
    direction: int | None = None
    at_limit: float = math.nan
    exposure: str = ""
    correlation: float = math.nan
    hazard_ratio: float = math.nan
    hazard_low: float = math.nan
    hazard_high: float = math.nan
    strongest: str = ""
    holds_as_measured: bool | None = None
    """For a test of spread on a log scale: whether the values themselves show that difference."""

    @property
    def key(self) -> tuple[str, str, str, str]:
        """That of its contrast."""
        return self.level, self.reference, self.visit, self.exposure

    @property
    def is_of_a_part(self) -> bool:
        return bool(self.level or self.reference or self.visit)

    def with_direction(self) -> "Outcome":
        """Add whether the estimate lies above no effect or below it. That is 1 for a ratio."""
        if math.isnan(self.estimate):
            return self
        none = 1 if TESTS[self.test].target == "spread" else 0
        return replace(self, direction=(self.estimate > none) - (self.estimate < none))

    def with_hazard_ratio(self) -> "Outcome":
        """For an estimate that is the logarithm of one."""
        ratio, low, high = map(exponential, (self.estimate, self.ci_low, self.ci_high))
        return replace(self, hazard_ratio=ratio, hazard_low=low, hazard_high=high)

    @property
    def ratio(self) -> tuple[float, float, float] | None:
        """The estimate and its ends as ratios, if it is one or the logarithm of one."""
        if not math.isnan(self.hazard_ratio):
            return self.hazard_ratio, self.hazard_low, self.hazard_high
        if not math.isnan(self.fold_change):
            return self.fold_change, self.fold_low, self.fold_high
        is_of_spreads = self.test in TESTS and TESTS[self.test].target == "spread"
        return (self.estimate, self.ci_low, self.ci_high) if is_of_spreads else None

    def with_fold_change(self) -> "Outcome":
        """For responses on a log scale. A ratio of spreads is no fold change, and gets none."""
        if TESTS[self.test].target != "level":
            return self
        change, low, high = map(exponential, (self.estimate, self.ci_low, self.ci_high))
        return replace(self, fold_change=change, fold_low=low, fold_high=high)


def exponential(value: float) -> float:
    """Infinite where it is too large for a float."""
    try:
        return math.exp(value)
    except OverflowError:
        return math.inf


def _columns_without(*left_out: str) -> list[str]:
    return [
        column.name
        for column in fields(Outcome)
        if column.name not in (*left_out, "holds_as_measured")
    ]


_OF_A_SET = ("set", "size")
_OF_A_CONTRAST = ("level", "reference", "visit")
_OF_PEOPLE = ("pairing", "n_participants")
_OF_AN_EFFECT = ("estimate", "ci_low", "ci_high", "fold_change", "fold_low", "fold_high")
_OF_AN_INTERACTION = ("effect_in_reference", "effect_in_other")

RESULT_COLUMNS = _columns_without(*_OF_A_SET, *_OF_A_CONTRAST)
_OF_A_VERDICT = ("verdict", "direction", "at_limit")
_OF_A_QUESTION = ("exposure", "correlation", "hazard_ratio", "hazard_low", "hazard_high")
CONTRAST_COLUMNS = [
    *_columns_without(
        *_OF_A_SET, *_OF_AN_INTERACTION, *_OF_A_VERDICT, *_OF_A_QUESTION, "strongest"
    ),
    *_OF_AN_INTERACTION,
    *_OF_A_VERDICT,
    *_OF_A_QUESTION,
]
SET_COLUMNS = _columns_without(
    "response",
    "test",
    "finding",
    "strongest",
    *_OF_A_QUESTION,
    *_OF_A_VERDICT,
    *_OF_PEOPLE,
    *_OF_A_CONTRAST,
    *_OF_AN_EFFECT,
    *_OF_AN_INTERACTION,
)
SET_ADDITIONS = ["p_studentised", "q_studentised", "p_moderated", "q_moderated", "finding", "test"]
MEMBER_COLUMNS = ["set", "response", "p_adjusted"]
TEXT_COLUMNS = [column.name for column in fields(Outcome) if column.type in (str, Verdict)]
COUNT_COLUMNS = [column.name for column in fields(Outcome) if column.type in (int, int | None)]
