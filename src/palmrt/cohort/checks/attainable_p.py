"""How small the permutation tests' p-values can be, and whether that is enough for a finding."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from palmrt.cohort.choice import analysed_design, choice_of, why_permutations_cost, why_small
from palmrt.cohort.contrast import Contrast
from palmrt.cohort.model import Cohort
from palmrt.common import limits
from palmrt.common.arrays import Floats, Indices
from palmrt.common.notes import Note
from palmrt.config.analysis import Analysis
from palmrt.inference.dispatch import Options, smallest_p_value
from palmrt.inference.fdr import q_values
from palmrt.inference.permutations import arrangements, relabellings, repeats_of
from palmrt.inference.registry import STUDENTISED, TARGETS, TESTS, RegisteredTest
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
    notes: list[Note]
    smallest_p: float = math.nan
    """Of a response, or with several levels of a contrast."""
    allows_a_finding: bool = True
    allows_a_lone_finding: bool = True
    needed: int | None = None
    """The `max_permutations` that would allow a lone finding, if more permutations can."""


def _floors(contrast: Contrast, config: Analysis) -> list[Floor]:
    """Find the floor of each response that the contrast can test."""
    design = contrast.design
    kinds = np.unique(np.c_[design.exposure, design.strata], axis=0, return_inverse=True)[1].ravel()
    is_tested = np.array([reason is None for reason in contrast.obstacles])
    by_rows: dict[bytes, Floor] = {}
    by_sizes: dict[bytes, Floor] = {}
    floors = []
    for present in np.ascontiguousarray(~np.isnan(contrast.y).T)[is_tested]:
        rows = present.tobytes()
        sizes = np.bincount(kinds[present]).tobytes()
        floor = by_rows.get(rows) or by_sizes.get(sizes)
        if floor is None:
            _, own = as_permuted(np.zeros(present.sum()), design.take(present))
            floor = Floor.of(own.x, own.strata, config.most_permutations, config.seed)
            by_rows[rows] = floor
            # Only the repeats depend on which rows are missing, and not just on how many of a kind.
            if not floor.may_repeat and not contrast.is_weighted:
                by_sizes[sizes] = floor
        floors.append(floor)
    return floors


def _families(cohort: Cohort) -> list[list[Contrast]]:
    """The joint test and the contrasts each have their own false discovery rate."""
    joint = [contrast for contrast in cohort.contrasts if contrast is cohort.whole]
    return [family for family in (joint, cohort.parts) if family]


def _advice(config: Analysis, test: RegisteredTest) -> tuple[str, str]:
    """The end of a sentence, and the config for it."""
    (other,) = (each.name for each in TESTS.values() if each.for_small_designs)
    if test.target != "level":
        return "", ""
    tests = "" if other in config.tests else f"tests: [{', '.join([*config.tests, other])}]\n"
    return (
        f" The {other} test is made for small studies, though its error rate is approximate:",
        f"{tests}findings: {config.findings.written_with(level=other)}",
    )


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


def _too_few_permutations(problem: str, needed: int, config: Analysis) -> Note:
    sentence = f"Too few permutations: with {config.most_permutations:,}, {problem}."
    if needed > limits.PERMUTATIONS:
        sentence += f" It needs {needed:,}, which is above the limit, so test fewer responses."
    if config.most_permutations == limits.PERMUTATIONS:
        return Note("warning", sentence)
    remedy = f"max_permutations: {min(needed, limits.PERMUTATIONS)}"
    return Note("warning", f"{sentence} To draw more only where they matter, set:", remedy, True)


def _design_limit(family: list[Contrast], config: Analysis, test: RegisteredTest) -> float:
    """Find the least p-value that the covariates or the statistic allow, or else give 0.

    In a small design, many permutations fit about as well as the truth, whatever the effect.
    """
    options = Options(config.permutations, config.seed, config.alpha)
    found = []
    for design in map(analysed_design, family):
        if test.why_not(design.asks) or not np.ptp(design.exposure):
            continue
        _, permuted = as_permuted(design.exposure, design)
        floor = Floor.of(permuted.x, permuted.strata, config.permutations, config.seed).p_value
        p_value = smallest_p_value(test, design, options, floor)
        found.append(p_value if p_value > floor else 0.0)
    return min(found, default=0.0)


def resolution(
    cohort: Cohort, config: Analysis, test: RegisteredTest, tries_it: bool = True
) -> Resolution:
    """Unless it `tries_it`, which needs the compiled test, only the permutations are counted."""
    families: list[list[Floor]] = []
    p_values: list[list[float]] = []
    for contrasts in _families(cohort) if test.permutes else ():
        suited = [each for each in contrasts if not each.is_weighted or test.target == "level"]
        floors = [floor for contrast in suited for floor in _floors(contrast, config)]
        if not floors:
            continue
        by_design = _design_limit(contrasts, config, test) if tries_it and why_small(cohort) else 0
        families.append(floors)
        p_values.append([max(floor.p_value, by_design) for floor in floors])
    if not families:
        return Resolution([])
    smallest_q = [q_values(family, method=config.fdr_method).min() for family in p_values]
    smallest = min(p_values[-1])
    size = len(p_values[-1])
    best = min(families[-1], key=lambda floor: floor.p_value)
    multiple = _lone_multiple(size, config)
    by_count = smallest == best.p_value
    allows_a_lone_finding = smallest * multiple <= 1 + 1e-12
    needed = None
    if by_count and not allows_a_lone_finding:
        needed = _permutations_for(multiple, best, config.seed)

    what = "contrasts" if cohort.parts else "responses"
    kind = "" if test.target == "level" else " of spread"
    lone = (
        f"a lone effect among {size:,} could not be a finding{kind} at an FDR of {config.fdr:g}, "
        "however strong"
    )
    limit = (
        f"With these samples{' and covariates' if cohort.design_columns else ''}, the smallest "
        f"p-value that the {test.in_a_sentence} test can give is about {smallest:.2g}"
    )
    advice, remedy = _advice(config, test)
    notes = []
    if needed:
        notes.append(_too_few_permutations(lone, needed, config))
    elif smallest_q[-1] > config.fdr:
        measure, level = ("p", config.alpha) if smallest > config.alpha else ("q", config.fdr)
        problem = f"No {measure}-value{kind} can reach {level:g} in any of the {what}"
        notes.append(
            Note("warning", f"{problem}, however large the effect. {limit}.{advice}", remedy)
        )
    elif not allows_a_lone_finding:
        notes.append(Note("warning", f"Too few samples: {lone}. {limit}.{advice}", remedy))
    blocked = sum(p_value > config.alpha for p_value in p_values[-1])
    if 0 < blocked < size:
        problem = f"{blocked} of the {what} have too few values for a p-value{kind} to reach"
        notes.append(Note("warning", f"{problem} {config.alpha:g}, however large the effect."))
    return Resolution(notes, smallest, min(smallest_q) <= config.fdr, allows_a_lone_finding, needed)


def attainable_p_values(cohort: Cohort, config: Analysis) -> Iterator[Note]:
    level, spread = (choice_of(cohort, config, target).test for target in TARGETS)
    notes = resolution(cohort, config, level).notes if level else []
    yield from notes
    if spread and config.findings.spread:
        own = resolution(cohort, config, spread).notes
    else:  # nobody asked for it, so no compiler is started and only the count can be advised
        own = resolution(cohort, config, spread, tries_it=False).notes if spread else []
        own = [note for note in own if note.is_safe or not level]
    yield from (note for note in own if not note.is_safe or not any(n.is_safe for n in notes))


def costly_permutations(cohort: Cohort, config: Analysis) -> Iterator[Note]:
    """A config keeps its test. One that names another than ours, as the paper's, means that."""
    test = choice_of(cohort, config, "level").test
    is_meant = config.findings.level not in (None, STUDENTISED.name)
    if test and test.permutes and not is_meant and (reason := why_permutations_cost(cohort)):
        advice, remedy = _advice(config, test)
        sentence = f"The {test.in_a_sentence} test loses much power here, as {reason}.{advice}"
        yield Note("advice", sentence, remedy)
