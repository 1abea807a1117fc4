"""How small the permutation tests' p-values can be, and whether that is enough for a finding."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from palmrt.cohort.defaults.of_the_tests import why_small
from palmrt.cohort.model import Cohort
from palmrt.cohort.sides.contrast import Contrast
from palmrt.common import limits
from palmrt.common.arrays import Floats, Indices
from palmrt.common.messages import Message, caution, decided
from palmrt.config.spec import Spec
from palmrt.inference.dispatch import Options, smallest_p_value
from palmrt.inference.fdr import price_of, simes
from palmrt.inference.permutations import arrangements, relabellings, repeats_of
from palmrt.inference.registry import TARGETS, RegisteredTest
from palmrt.inference.weighting import as_permuted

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
    cautions: list[Message]
    smallest_p: float = math.nan
    """Of a response, or with several levels of a contrast."""
    allows_a_finding: bool = True
    allows_a_lone_finding: bool = True
    needed: int | None = None
    """The `max_permutations` that would allow a lone finding, if more permutations can."""


def _floors(contrast: Contrast, spec: Spec) -> list[Floor]:
    """Find the floor of each response that the contrast can test."""
    design = contrast.design
    kinds = np.unique(np.c_[design.exposure, design.strata], axis=0, return_inverse=True)[1].ravel()
    is_tested = np.array([reason is None for reason in contrast.obstacles])
    by_rows: dict[bytes, Floor] = {}
    by_sizes: dict[bytes, Floor] = {}
    floors = []
    for present in np.ascontiguousarray(~np.isnan(contrast.y).T)[is_tested]:
        rows = present.tobytes()
        if rows in by_rows:
            floors.append(by_rows[rows])
            continue
        sizes = np.bincount(kinds[present]).tobytes()
        floor = by_sizes.get(sizes)
        if floor is None:
            _, own = as_permuted(np.zeros(present.sum()), design.take(present))
            floor = Floor.of(own.x, own.strata, spec.most_permutations, spec.seed)
            # Only the repeats depend on which rows are missing, and not just on how many of a kind.
            if not floor.may_repeat and not contrast.is_weighted:
                by_sizes[sizes] = floor
        by_rows[rows] = floor
        floors.append(floor)
    return floors


def _families(cohort: Cohort) -> list[list[Contrast]]:
    """The joint test and the contrasts each have their own false discovery rate."""
    joint = [each.whole for each in cohort.members if each.whole.is_tested and each.parts]
    return [family for family in (joint, cohort.effects) if family]


def _lone_multiple(family: int, spec: Spec) -> float:
    """What the FDR adjustment multiplies a p-value by, if it is the only small one."""
    return round(price_of(spec.fdr_method, family) * family / spec.fdr, 6)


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


def _too_few_permutations(problem: str, needed: int, spec: Spec) -> Message:
    """Only a limit can leave too few: either the config's, or palmrt's own."""
    sentence = f"With {spec.most_permutations:,} permutations, {problem}. It needs {needed:,}."
    return caution("too-few-permutations", sentence)


def _design_limit(family: list[Contrast], spec: Spec, test: RegisteredTest) -> float:
    """Find the least p-value that the covariates or the statistic allow, or else give 0.

    In a small design, many permutations fit about as well as the truth, whatever the effect.
    """
    options = Options(spec.permutations, spec.seed, spec.alpha)
    found = []
    for design in (contrast.analysed_design for contrast in family):
        if test.why_not(design.asks) or not np.ptp(design.exposure):
            continue
        _, permuted = as_permuted(design.exposure, design)
        floor = Floor.of(permuted.x, permuted.strata, spec.permutations, spec.seed).p_value
        p_value = smallest_p_value(test, design, options, floor)
        found.append(p_value if p_value > floor else 0.0)
    return min(found, default=0.0)


def resolution(cohort: Cohort, test: RegisteredTest, tries_it: bool = True) -> Resolution:
    """Unless it `tries_it`, which needs the compiled test, only the permutations are counted."""
    spec = cohort.spec
    families: list[list[Floor]] = []
    p_values: list[list[float]] = []
    for contrasts in _families(cohort) if test.permutes else ():
        suited = [each for each in contrasts if not each.is_weighted or test.target == "level"]
        floors = [floor for contrast in suited for floor in _floors(contrast, spec)]
        if not floors:
            continue
        by_design = (
            _design_limit(contrasts, spec, test)
            if tries_it and all(why_small(each.whole, each.parts) for each in cohort.members)
            else 0
        )
        families.append(floors)
        p_values.append([max(floor.p_value, by_design) for floor in floors])
    if not families:
        return Resolution([])
    smallest_q = [simes(family) * price_of(spec.fdr_method, len(family)) for family in p_values]
    smallest = min(p_values[-1])
    size = len(p_values[-1])
    best = min(families[-1], key=lambda floor: floor.p_value)
    multiple = _lone_multiple(size, spec)
    by_count = smallest == best.p_value
    allows_a_lone_finding = smallest * multiple <= 1 + 1e-12
    needed = None
    if by_count and not allows_a_lone_finding:
        needed = _permutations_for(multiple, best, spec.seed)

    what = "contrasts" if cohort.effects[1:] else "responses"
    kind = "" if test.target == "level" else " of spread"
    lone = (
        f"a lone effect among {size:,} could not be a finding{kind} at an FDR of {spec.fdr:g}, "
        "however strong"
    )
    limit = (
        f"With these samples{' and covariates' if cohort.design_columns else ''}, the smallest "
        f"p-value that the {test.in_a_sentence} test can give is about {smallest:.2g}"
    )
    cautions = []
    if needed:
        cautions.append(_too_few_permutations(lone, needed, spec))
    elif smallest_q[-1] > spec.fdr:
        measure, level = ("p", spec.alpha) if smallest > spec.alpha else ("q", spec.fdr)
        problem = f"No {measure}-value{kind} can reach {level:g} in any of the {what}"
        cautions.append(
            caution("too-few-samples", f"{problem}, however large the effect. {limit}.")
        )
    elif not allows_a_lone_finding:
        cautions.append(caution("too-few-samples", f"Too few samples: {lone}. {limit}."))
    blocked = sum(p_value > spec.alpha for p_value in p_values[-1])
    if 0 < blocked < size:
        problem = f"{blocked} of the {what} have too few values for a p-value{kind} to reach"
        cautions.append(
            caution("too-few-samples", f"{problem} {spec.alpha:g}, however large the effect.")
        )
    return Resolution(
        cautions, smallest, min(smallest_q) <= spec.fdr, allows_a_lone_finding, needed
    )


def attainable_p_values(cohort: Cohort) -> Iterator[Message]:
    """A design that is too small for a finding of spread is no threat to those of level."""
    test = cohort.spec.test_of("level") or cohort.spec.test_of("spread")
    yield from resolution(cohort, test).cautions if test else ()


def enough_permutations(cohort: Cohort) -> Message | None:
    """Decide how many it takes for a lone effect to be a finding, if that is more than usual."""
    spec = cohort.spec
    tests = filter(None, map(spec.test_of, (*TARGETS, "tails")))
    needs = [resolution(cohort, test, tries_it=False).needed or 0 for test in tests]
    needed = min(max(needs, default=0), limits.PERMUTATIONS)
    if spec.max_permutations or needed <= spec.permutations:
        return None
    return decided(
        "permutations",
        f"A response that looks like a finding gets up to {needed:,} permutations, so that a lone "
        "effect can be one.",
        max_permutations=needed,
    )
