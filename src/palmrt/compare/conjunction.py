"""Replication q-values, from the larger of two p-values (Benjamini and Heller, 2008).

The larger p-value tests the null that the effect is absent from at least one of the studies.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from palmrt.common.arrays import Floats
from palmrt.compare.compared import ComparedStudy, Effect, StudyRow, target_of
from palmrt.compare.matching import Matching
from palmrt.inference.fdr import adafilter, q_values
from palmrt.inference.registry import TARGETS, TESTS, Target

REPLICATED = "replicated"


@dataclass(frozen=True)
class PairedEffect:
    first_row: StudyRow
    second_row: StudyRow
    first: Effect
    second: Effect
    signs_agree: bool | None
    """None if a study gives no direction."""
    p_value: float
    """The larger of the two; 1 if the signs disagree, and NaN if they are not known."""
    q_value: float
    q_ignoring_signs: float

    def verdict(self, fdr: float) -> str:
        if math.isnan(self.q_ignoring_signs):
            return "no p-value"
        if self.signs_agree is None:
            return "direction not known"
        if self.q_value <= fdr:
            return REPLICATED
        return (
            "opposite effects"
            if self.q_ignoring_signs <= fdr and not self.signs_agree
            else "not shown"
        )


@dataclass(frozen=True)
class Family:
    """The matched responses under one test of each study: one FDR family."""

    target: Target
    first_test: str
    second_test: str
    effects: list[PairedEffect]

    @property
    def has_q_values(self) -> bool:
        return any(not math.isnan(effect.q_value) for effect in self.effects)


def _test_pairs(
    first: ComparedStudy, second: ComparedStudy, target: Target
) -> list[tuple[str, str]]:
    """The tests that both ran. Each one's own go first if there is no such, or a study is small."""
    ours, theirs = ([t for t in study.tests if target_of(t) == target] for study in (first, second))
    shared = [(test, test) for test in ours if test in theirs]
    own = list(zip(ours[:1], theirs[:1], strict=False))
    is_small = any(name in TESTS and TESTS[name].for_small_designs for pair in own for name in pair)
    return list(dict.fromkeys(own + shared)) if is_small or not shared else shared


def _rounded(q: Floats) -> Floats:
    """The stored p-values have ten digits, and their last must not decide a verdict."""
    return np.array([float(f"{value:.8g}") for value in q])


def _family(
    matching: Matching, method: str, target: Target, first_test: str, second_test: str
) -> Family:
    rows = [
        (a, b) for a, b in matching.pairs if first_test in a.effects and second_test in b.effects
    ]
    effects = [(a.effects[first_test], b.effects[second_test]) for a, b in rows]
    larger = np.array([np.maximum(a.p_value, b.p_value) for a, b in effects])
    signs = np.array([a.sign(target) * b.sign(target) for a, b in effects])
    # One whose direction is not known still counts in the family's size.
    counted = np.where((signs > 0) | np.isnan(larger), larger, 1.0)
    smaller = np.array([min(a.p_value, b.p_value) for a, b in effects])
    adjusted = partial(adafilter, smaller) if method == "adafilter" else q_values
    q, undirected = _rounded(adjusted(counted)), _rounded(adjusted(larger))
    counted[np.isnan(signs)] = q[np.isnan(signs)] = np.nan
    return Family(
        target,
        first_test,
        second_test,
        [
            PairedEffect(
                *rows[k],
                *effects[k],
                signs_agree=None if np.isnan(signs[k]) else bool(signs[k] > 0),
                p_value=float(counted[k]),
                q_value=float(q[k]),
                q_ignoring_signs=float(undirected[k]),
            )
            for k in range(len(rows))
        ],
    )


@dataclass(frozen=True)
class Replication:
    first: ComparedStudy
    second: ComparedStudy
    matching: Matching
    families: list[Family]

    @classmethod
    def of(
        cls, first: ComparedStudy, second: ComparedStudy, matching: Matching, method: str = "bh"
    ) -> "Replication":
        families = [
            _family(matching, method, target, *tests)
            for target in TARGETS
            for tests in _test_pairs(first, second, target)
        ]
        return cls(first, second, matching, [family for family in families if family.effects])

    @property
    def shown(self) -> list[Family]:
        """Each target's first family, and if that has no q-values, also the first that has."""
        shown = []
        for target in TARGETS:
            families = [family for family in self.families if family.target == target]
            shown += families[:1]
            if families and not families[0].has_q_values:
                shown += [family for family in families if family.has_q_values][:1]
        return shown
