"""How small the permutation tests' p-values can be, and whether that is enough for a finding."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from palmrt import limits
from palmrt.cohort.model import Cohort
from palmrt.config.analysis import Analysis
from palmrt.inference.design import JOINT, Design
from palmrt.inference.fdr import q_values
from palmrt.inference.permutations import arrangements, repeats_of
from palmrt.registry import TESTS


def _repeats_are_rare(arrangements: float, config: Analysis) -> bool:
    """With a thousand arrangements for each permutation, a repeat is too rare to look for."""
    return arrangements > 1000 * config.most_permutations


@dataclass(frozen=True)
class Floor:
    """The smallest p-value of one response, however large its effect."""

    p_value: float
    arrangements: float
    repeats: int
    """The drawn permutations that give the real groups again, and so tie."""

    @classmethod
    def of(cls, design: Design, config: Analysis) -> "Floor":
        count = arrangements(design.x, design.strata)
        repeats = (
            0
            if _repeats_are_rare(count, config)
            else repeats_of(design.x, design.strata, config.most_permutations, config.seed)
        )
        return cls((1 + repeats) / (1 + config.most_permutations), count, repeats)


@dataclass(frozen=True)
class Resolution:
    warnings: list[str]
    allows_a_finding: bool = True
    allows_a_lone_finding: bool = True


def _families(cohort: Cohort, config: Analysis, tested: Sequence[bool]) -> list[list[Floor]]:
    """The floors of the whole exposure and, if there are any, of the contrasts."""
    design = cohort.design
    kinds = np.unique(np.c_[design.exposure, design.strata], axis=0, return_inverse=True)[1].ravel()
    by_rows: dict[bytes, list[Floor]] = {}
    by_sizes: dict[bytes, list[Floor]] = {}
    joint, contrasts = [], []
    for present in ~np.isnan(cohort.y.T[np.array(tested)]):
        rows, sizes = present.tobytes(), np.bincount(kinds[present]).tobytes()
        floors = by_rows.get(rows) or by_sizes.get(sizes)
        if floors is None:
            parts = (part for _, part in design.contrasts(present))
            floors = by_rows[rows] = [Floor.of(p, config) for p in parts if np.ptp(p.exposure)]
            # Only the repeats depend on which rows are missing, and not just on how many of a kind.
            if all(_repeats_are_rare(floor.arrangements, config) for floor in floors):
                by_sizes[sizes] = floors
        joint.append(floors[JOINT])
        contrasts += floors[JOINT + 1 :]
    return [family for family in (joint, contrasts) if family]


def _cause(floor: Floor, config: Analysis) -> str:
    if floor.repeats and floor.arrangements <= config.most_permutations:
        return (
            f"The samples allow only {floor.arrangements:,.0f} arrangements of the exposure, so "
            "more permutations would not help; more samples would."
        )
    return f"There are only {config.most_permutations:,} permutations; raise `max_permutations`."


def _lone_effect(best: Floor, family: int, config: Analysis) -> str | None:
    """A warning if the smallest p-value, alone in its family, would not be a finding."""
    # Benjamini-Yekutieli pays the harmonic sum, and `strict` doubles each p-value first.
    is_strict = config.fdr_method == "strict"
    penalty = 2 * sum(1 / rank for rank in range(1, family + 1)) if is_strict else 1
    multiple = round(penalty * family / config.fdr, 6)
    if best.p_value * multiple <= 1 + 1e-12:
        return None
    problem = (
        f"a lone effect among {family:,} could not be a finding at an FDR of {config.fdr:g}, "
        "however strong"
    )
    tied_share = max(best.repeats / config.most_permutations, 1 / best.arrangements)
    if tied_share * multiple >= 1:
        return f"Too few samples: with {best.arrangements:,.0f} arrangements of them, {problem}."
    needed = math.ceil(multiple / (1 - tied_share * multiple) if best.repeats else multiple) - 1
    beyond = ""
    if needed > limits.PERMUTATIONS:
        beyond = f" That is above the limit of {limits.PERMUTATIONS:,}, so test fewer responses."
    return (
        f"Too few permutations: with {config.most_permutations:,}, {problem}. To draw more only "
        f"where they matter, set max_permutations: {needed}.{beyond}"
    )


def resolution(cohort: Cohort, config: Analysis, tested: Sequence[bool]) -> Resolution:
    """`tested` says which responses get a p-value."""
    targets = {TESTS[name].target for name in config.tests if TESTS[name].permutes}
    families = _families(cohort, config, tested) if targets else []
    if not families:
        return Resolution([])
    # A repeat of the groups always ties in a test of level, but need not in an adjusted spread.
    tests = "permutation tests of level" if "level" in targets else "permutation tests"
    floors, warnings = families[-1], []
    what = "contrasts" if len(families) > 1 else "responses"
    best = min(floors, key=lambda floor: floor.p_value)
    if blocked := [floor for floor in floors if floor.p_value > config.alpha]:
        least = min(blocked, key=lambda floor: floor.p_value)
        where = f"any of the {what}" if blocked == floors else f"{len(blocked)} of the {what}"
        warnings.append(
            f"No p-value can reach {config.alpha:g} in {where}, however large the effect: the "
            f"smallest that the {tests} can give is {least.p_value:.2g}. {_cause(least, config)}"
        )
    smallest_q = [
        q_values([floor.p_value for floor in family], method=config.fdr_method).min()
        for family in families
    ]
    if smallest_q[-1] > config.fdr:
        warnings.append(
            f"No q-value can reach {config.fdr:g} in any of the {what}: the smallest that the "
            f"{tests} can give is {smallest_q[-1]:.2g}."
            + ("" if blocked else f" {_cause(best, config)}")
        )
    lone = _lone_effect(best, len(floors), config)
    if lone and (smallest_q[-1] <= config.fdr or not best.repeats):
        warnings.append(lone)
    return Resolution(warnings, min(smallest_q) <= config.fdr, lone is None)
