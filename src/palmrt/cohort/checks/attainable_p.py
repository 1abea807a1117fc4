"""How small the permutation tests' p-values can be, and whether that is enough for a finding."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from palmrt.cohort.model import Cohort
from palmrt.common import limits
from palmrt.common.arrays import Floats, Indices
from palmrt.common.notes import Note
from palmrt.config.analysis import Analysis
from palmrt.inference.design import JOINT
from palmrt.inference.fdr import q_values
from palmrt.inference.permutations import arrangements, relabellings, repeats_of
from palmrt.inference.registry import TESTS

_RARE = 1000
"""With this many arrangements for each permutation, a repeat is too rare to look for."""


@dataclass(frozen=True)
class Floor:
    """The smallest p-value of one response, however large its effect."""

    arrangements: float
    permutations: int
    repeats: int
    """The drawn permutations that give the real groups again, and so tie."""
    x: Floats = field(compare=False)
    strata: Indices = field(compare=False)

    @classmethod
    def of(cls, x: Floats, strata: Indices, permutations: int, seed: int) -> "Floor":
        floor = cls(arrangements(x, strata), permutations, 0, x, strata)
        if floor.may_repeat:
            return replace(floor, repeats=repeats_of(x, strata, permutations, seed))
        return floor

    @property
    def may_repeat(self) -> bool:
        return self.arrangements <= _RARE * self.permutations

    @property
    def p_value(self) -> float:
        return (1 + self.repeats) / (1 + self.permutations)

    def reaches(self, multiple: float) -> bool:
        """Whether it is 1 / multiple or less."""
        return self.p_value * multiple <= 1 + 1e-12


@dataclass(frozen=True)
class Resolution:
    notes: list[Note]
    allows_a_finding: bool = True
    allows_a_lone_finding: bool = True
    needed: int | None = None
    """The `max_permutations` that would allow a lone finding, if more permutations can."""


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
            floors = by_rows[rows] = [
                Floor.of(part.x, part.strata, config.most_permutations, config.seed)
                for _, part in design.contrasts(present)
                if np.ptp(part.exposure)
            ]
            # Only the repeats depend on which rows are missing, and not just on how many of a kind.
            if not any(floor.may_repeat for floor in floors):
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


def _lone_multiple(family: int, config: Analysis) -> float:
    """What the FDR adjustment multiplies a p-value by, if it is the only small one."""
    # Benjamini-Yekutieli pays the harmonic sum, and `strict` doubles each p-value first.
    is_strict = config.fdr_method == "strict"
    penalty = 2 * sum(1 / rank for rank in range(1, family + 1)) if is_strict else 1
    return round(penalty * family / config.fdr, 6)


def _permutations_for(multiple: float, floor: Floor, seed: int) -> int | None:
    """Enough for a p-value of 1 / multiple, or None if too many of them would be repeats."""
    # All arrangements together give no smaller p-value, so only the luck of a draw could.
    if relabellings(floor.x, floor.strata) * multiple >= floor.arrangements:
        return None
    count = math.ceil(multiple * (1 + floor.repeats)) - 1
    if count > limits.PERMUTATIONS:
        return None if floor.repeats else count
    # The repeats are counted, not estimated, so that the number is sure to do with this seed.
    while not (tried := Floor.of(floor.x, floor.strata, count, seed)).reaches(multiple):
        if count == limits.PERMUTATIONS:
            return None
        # Growing by a quarter at least bounds the work of a search that fails.
        wanted = max(math.ceil(multiple * (1 + tried.repeats)) - 1, math.ceil(1.25 * count))
        count = min(wanted, limits.PERMUTATIONS)
    return count


def _lone_effect(best: Floor, family: int, needed: int | None, config: Analysis) -> Note:
    problem = (
        f"a lone effect among {family:,} could not be a finding at an FDR of {config.fdr:g}, "
        "however strong"
    )
    if needed is None:
        arranged = f"{best.arrangements:,.0f} arrangements of them"
        return Note("warning", f"Too few samples: with {arranged}, {problem}.")
    sentence = f"Too few permutations: with {config.most_permutations:,}, {problem}."
    if needed > limits.PERMUTATIONS:
        sentence += f" It needs {needed:,}, which is above the limit, so test fewer responses."
    remedy = f"max_permutations: {min(needed, limits.PERMUTATIONS)}"
    if config.most_permutations == limits.PERMUTATIONS:
        return Note("warning", sentence)
    return Note("warning", f"{sentence} To draw more only where they matter, set:", remedy, True)


def resolution(cohort: Cohort, config: Analysis, tested: Sequence[bool]) -> Resolution:
    """`tested` says which responses get a p-value."""
    targets = {TESTS[name].target for name in config.tests if TESTS[name].permutes}
    families = _families(cohort, config, tested) if targets else []
    if not families:
        return Resolution([])
    # A repeat of the groups always ties in a test of level, but need not in an adjusted spread.
    tests = "permutation tests of level" if "level" in targets else "permutation tests"
    floors, notes = families[-1], []
    what = "contrasts" if len(families) > 1 else "responses"
    best = min(floors, key=lambda floor: floor.p_value)
    if blocked := [floor for floor in floors if floor.p_value > config.alpha]:
        least = min(blocked, key=lambda floor: floor.p_value)
        where = f"any of the {what}" if blocked == floors else f"{len(blocked)} of the {what}"
        notes.append(
            Note(
                "warning",
                f"No p-value can reach {config.alpha:g} in {where}, however large the effect: the "
                f"smallest that the {tests} can give is {least.p_value:.2g}. "
                f"{_cause(least, config)}",
            )
        )
    smallest_q = [
        q_values([floor.p_value for floor in family], method=config.fdr_method).min()
        for family in families
    ]
    if smallest_q[-1] > config.fdr:
        notes.append(
            Note(
                "warning",
                f"No q-value can reach {config.fdr:g} in any of the {what}: the smallest that the "
                f"{tests} can give is {smallest_q[-1]:.2g}."
                + ("" if blocked else f" {_cause(best, config)}"),
            )
        )
    allows_a_finding, multiple = min(smallest_q) <= config.fdr, _lone_multiple(len(floors), config)
    if best.reaches(multiple):
        return Resolution(notes, allows_a_finding)
    needed = _permutations_for(multiple, best, config.seed)
    if smallest_q[-1] <= config.fdr or not best.repeats:
        notes.append(_lone_effect(best, len(floors), needed, config))
    return Resolution(notes, allows_a_finding, False, needed)


def attainable_p_values(cohort: Cohort, config: Analysis) -> list[Note]:
    return resolution(cohort, config, [reason is None for reason in cohort.obstacles]).notes
