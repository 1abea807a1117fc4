"""Replication q-values, from the larger of two p-values (Benjamini and Heller, 2008).

The larger p-value tests the null that the effect is absent from at least one of the studies.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from palmrt.compare.compared import ComparedStudy, Effect, StudyRow, target_of
from palmrt.compare.follow_up import (
    CONFIRMED,
    Claim,
    FollowUp,
    follow_up,
    needs_follow_up,
    rounded_q_values,
)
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
    follow_up: FollowUp | None = None
    """It gives the verdicts where a published table lacks p-values or directions."""

    @cached_property
    def _claims(self) -> dict[int, Claim]:
        return {id(claim.row): claim for claim in self.follow_up.claims} if self.follow_up else {}

    def claim_of(self, effect: PairedEffect) -> Claim | None:
        return self._claims.get(id(effect.first_row)) or self._claims.get(id(effect.second_row))

    def verdict(self, effect: PairedEffect, fdr: float) -> str:
        """Give the one verdict that the page and the table both show."""
        if claim := self.claim_of(effect):
            return claim.verdict(fdr)
        return "no published finding" if self.follow_up else effect.verdict(fdr)

    def holds(self, effect: PairedEffect, fdr: float) -> bool:
        """Say whether it replicates, or is a published finding that is confirmed."""
        return (self.claim_of(effect) or effect).q_value <= fdr

    @property
    def success(self) -> str:
        return CONFIRMED if self.follow_up else REPLICATED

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
    # A published finding gets its verdict, whichever test the other study ran.
    is_unanswered = any(
        needs_follow_up(study, test) and (test, test) not in shared
        for pair in own
        for study, test in zip((first, second), pair, strict=True)
    )
    return list(dict.fromkeys(own + shared)) if is_small or is_unanswered or not shared else shared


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
    q = rounded_q_values(adjusted(counted))
    undirected = rounded_q_values(adjusted(larger))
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


def _followed_up(
    family: Family, first: ComparedStudy, second: ComparedStudy, matching: Matching
) -> Family:
    """Add the follow-up, if just one of the studies needs the other to be its follow-up."""
    tests = (family.first_test, family.second_test)
    needs = (needs_follow_up(first, tests[0]), needs_follow_up(second, tests[1]))
    pairs: list[tuple[StudyRow, StudyRow | None]]
    if needs == (True, False):
        pairs = [*matching.pairs, *((row, None) for row in matching.only_first)]
        found = follow_up((first, second), tests, pairs)
    elif needs == (False, True):
        pairs = [(theirs, ours) for ours, theirs in matching.pairs]
        pairs += [(row, None) for row in matching.only_second]
        found = follow_up((second, first), tests[::-1], pairs)
    else:
        return family
    return replace(family, follow_up=found)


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
            _followed_up(_family(matching, method, target, *tests), first, second, matching)
            for target in TARGETS
            for tests in _test_pairs(first, second, target)
        ]
        return cls(first, second, matching, [family for family in families if family.effects])

    @property
    def shown(self) -> list[Family]:
        """Each target's first family, and if that gives no verdicts, also the first that does."""
        shown = []
        for target in TARGETS:
            families = [family for family in self.families if family.target == target]
            shown += families[:1]
            if families and not (families[0].has_q_values or families[0].follow_up):
                shown += [family for family in families if family.has_q_values][:1]
        return shown
