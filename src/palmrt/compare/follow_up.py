"""A new cohort as the follow-up of a published table that lacks p-values or directions.

The published findings are chosen first, and the false discovery rate is controlled among the new
cohort's p-values of those alone. That is valid since the choice rests on other people.
"""

import math
from dataclasses import dataclass

import numpy as np

from palmrt.common.arrays import Floats
from palmrt.compare.compared import ComparedStudy, Effect, StudyRow, target_of
from palmrt.inference.fdr import q_values

CONFIRMED = "confirmed"


@dataclass(frozen=True)
class Claim:
    """A published finding, and what the new cohort makes of it."""

    row: StudyRow
    published: Effect
    partner: StudyRow | None
    """The new cohort's row, if it has one."""
    new: Effect
    signs_agree: bool | None
    """None if the published table gives no direction."""
    p_value: float
    """The new cohort's, or 1 if its direction differs."""
    q_value: float

    def verdict(self, fdr: float) -> str:
        if self.partner is None:
            return "not measured or not matched"
        if math.isnan(self.q_value):
            return "could not be tested"
        if self.q_value <= fdr:
            return CONFIRMED
        return "other direction" if self.signs_agree is False else "not confirmed"


@dataclass(frozen=True)
class FollowUp:
    published: ComparedStudy
    new: ComparedStudy
    claims: list[Claim]
    has_directions: bool


def needs_follow_up(study: ComparedStudy, test: str) -> bool:
    """Say whether a table tells its findings, but lacks all p-values or all directions."""
    effects = [row.effects[test] for row in study.rows if test in row.effects]
    has_p_values = any(not math.isnan(effect.p_value) for effect in effects)
    has_estimates = any(not math.isnan(effect.estimate) for effect in effects)
    has_intervals = any(not math.isnan(effect.ci_low) for effect in effects)
    is_partial = (has_intervals and not has_p_values) or (has_p_values and not has_estimates)
    return study.is_a_table and is_partial


def rounded_q_values(q: Floats) -> Floats:
    """The stored p-values have ten digits, and their last must not decide a verdict."""
    return np.array([float(f"{value:.8g}") for value in q])


def follow_up(
    studies: tuple[ComparedStudy, ComparedStudy],
    tests: tuple[str, str],
    pairs: list[tuple[StudyRow, StudyRow | None]],
) -> FollowUp:
    """Judge each published finding. In every argument the published side comes first."""
    target = target_of(tests[0])
    found = [pair for pair in pairs if pair[0].effects.get(tests[0], Effect()).is_finding]
    published = [row.effects[tests[0]] for row, _ in found]
    new = [row.effects.get(tests[1], Effect()) if row else Effect() for _, row in found]
    signs = np.array([effect.sign(target) for effect in published])
    products = signs * np.array([effect.sign(target) for effect in new])
    p_values = np.array([effect.p_value for effect in new])
    # A direction that was published must be met, so one that is unknown confirms nothing.
    p_values[~np.isnan(signs) & ~(products > 0) & ~np.isnan(p_values)] = 1.0
    q = rounded_q_values(q_values(p_values))
    claims = [
        Claim(
            row,
            published[k],
            partner,
            new[k],
            signs_agree=None if np.isnan(products[k]) else bool(products[k] > 0),
            p_value=float(p_values[k]),
            q_value=float(q[k]),
        )
        for k, (row, partner) in enumerate(found)
    ]
    return FollowUp(*studies, claims, has_directions=not np.isnan(signs).all())
