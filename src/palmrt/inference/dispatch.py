"""Running the registry's tests by name, on a matrix of responses."""

import inspect
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from importlib import import_module
from itertools import repeat
from typing import Any
from warnings import catch_warnings

import numpy as np

from palmrt.common.arrays import Floats, Mask
from palmrt.common.files import digest, locked
from palmrt.inference.descriptive import spread_rises
from palmrt.inference.design import Design, ResponseMatrix
from palmrt.inference.feasibility import design_obstacle, obstacles
from palmrt.inference.kernels.cache import cache_folder, is_compiled
from palmrt.inference.registry import (
    KERNEL_FAMILIES,
    STUDENTISED,
    TESTS,
    UNCLIPPED,
    RegisteredTest,
    kernel_families,
)
from palmrt.inference.results import JointResult, Outcome, Result
from palmrt.inference.weighting import as_permuted

SMALLEST_GROUP_WITH_A_SPREAD = 3
"""Two values lie equally far from their own level, so they say nothing of a group's shape."""
_OVERWHELMING = (1000, 100, 10, 5) * 4
"""Shifts in SDs, or ratios. With few rows, the largest need not give the smallest p-value."""


@dataclass(frozen=True)
class Options:
    permutations: int
    seed: int
    alpha: float
    intervals: bool = False
    ties: str = "conservative"
    max_permutations: int | None = None
    log_scale: bool = False
    confirms_spread: bool = False
    """Whether the values are logarithms, whose differences in spread are tried on both scales."""


@cache
def _function(path: str) -> tuple[Callable[..., Any], frozenset[str]]:
    """With its arguments' names. It is imported late, as the classical tests bring in SciPy."""
    module, name = path.split(".")
    function = getattr(import_module(f"palmrt.inference.{module}"), name)
    return function, frozenset(inspect.signature(function).parameters)


def _called(test: RegisteredTest, y: Floats, design: Design, options: Options, **more: Any) -> Any:
    """`more` are further arguments on offer. With `x` among them, the test is of several."""
    function, takes = _function(test.for_several if "x" in more else test.function)
    design = design.adjusted_for_visits() if test.adjusts_for_visits else design
    offered = {
        "x": design.x,
        "z": design.z,
        "permutations": options.permutations,
        "max_permutations": options.max_permutations,
        "seed": options.seed,
        "alpha": options.alpha,
        "interval": options.intervals and design.fates is None,
        "ties": options.ties,
        "log_scale": options.log_scale,
        "people": design.people,
        "correlation": design.correlation,
        "strata": design.strata if design.strata.any() else None,
        **test.arguments,
        **more,
    }
    taken = {argument: value for argument, value in offered.items() if argument in takes}
    # The cohort's own checks have already warned of strata that leave few permutations.
    with catch_warnings(action="ignore", category=UserWarning):
        return function(y, **taken)


def run_test(name: str, y: Floats, design: Design, options: Options) -> Result:
    """A test of one response at a time, on a response without missing values."""
    result: Result = _called(TESTS[name], *as_permuted(y, design), options)
    return result if options.intervals else replace(result, ci_low=math.nan, ci_high=math.nan)


def run_on_matrix(name: str, y: Floats, design: Design, options: Options) -> list[Result]:
    """A test of all responses at once. One that it cannot test has a p-value of NaN."""
    results = _called(TESTS[name], y, design, options)
    return [result if isinstance(result, Result) else Result(math.nan) for result in results]


def obstacle_to(test: RegisteredTest, y: Floats, design: Design) -> str | None:
    """Why this test cannot run on a design on which others can."""
    adjusted = design.adjusted_for_visits() if test.adjusts_for_visits else design
    if adjusted is not design and (reason := design_obstacle(y, adjusted)):
        return reason.replace("covariates", "number of visits")
    if test.target == "level" or design.kind == "numeric":
        return None
    smallest = np.unique(design.exposure, return_counts=True)[1].min()
    return "too few values in a group" if smallest < SMALLEST_GROUP_WITH_A_SPREAD else None


def _outcome(test: RegisteredTest, design: Design, result: Result | str) -> Outcome:
    """In place of a result there may be the reason for none."""
    outcome = Outcome(test=test.name, n=len(design.exposure))
    if design.visits is not None:
        outcome = replace(outcome, n_rows=int(design.visits.sum()))
    if design.kind == "groups":
        cases = int(design.exposure.sum())
        outcome = replace(outcome, n_case=cases, n_control=outcome.n - cases)
    if counts := design.pairs_and_singles:
        outcome = replace(outcome, n_pairs=counts[0], n_singles=counts[1])
    if isinstance(result, str):
        return replace(outcome, status=result)
    if 0 < result.permutations == result.failures:
        return replace(outcome, status=test.failure)
    if math.isnan(result.p_value):
        return replace(outcome, status="no residual variation")
    if isinstance(result, JointResult):
        outcome = replace(outcome, strongest="{} {}".format(*result.pair))
    if result.permutations:
        outcome = replace(
            outcome, permutations=result.permutations, ties=result.ties, failures=result.failures
        )
    return replace(
        outcome,
        p_value=result.p_value,
        estimate=result.estimate,
        ci_low=result.ci_low,
        ci_high=result.ci_high,
    )


def _is_wider(result: Result, y: Floats, design: Design) -> bool:
    return spread_rises(y, design) if math.isnan(result.estimate) else result.estimate > 1


def _holds_as_measured(
    test: RegisteredTest, result: Result, y: Floats, design: Design, options: Options
) -> bool:
    """Adding an amount narrows the logarithms, and a fold change widens the values themselves."""
    if not result.p_value <= options.alpha:
        return False
    values = np.exp(y - y.max())
    other = run_test(
        test.name, values, design, replace(options, intervals=False, max_permutations=None)
    )
    is_alike = _is_wider(result, y, design) == _is_wider(other, values, design)
    return bool(other.p_value <= options.alpha and is_alike)


def _of_the_matrix(
    test: RegisteredTest, matrix: ResponseMatrix, design: Design, options: Options
) -> list[Result | str]:
    """A response of two values has no variance to lend, and takes no part."""
    y = matrix.for_target(test.target)
    y = y if matrix.are_shares is None else np.where(matrix.are_shares, np.nan, y)
    return list(_called(test, y, design, options, floors=matrix.floors, firsts=matrix.firsts))


def _of_two_values(
    test: RegisteredTest, y: Floats, design: Design, options: Options
) -> Result | str:
    """A robust test would clip the rarer value away."""
    if test.target != "level":
        return "it has only two values"
    compile_kernels(kernel_families([UNCLIPPED.name]))
    is_clipping = test.robust or test.permutes
    name = UNCLIPPED.name if is_clipping else test.name
    return design_obstacle(y, design) or run_test(name, y, design, options)


Known = dict[tuple[str, int], Result]
"""Results of a contrast that were found together with others', by test and response."""


def contrast_outcomes(
    matrix: ResponseMatrix,
    design: Design,
    names: Sequence[str],
    options: Options,
    known: Known | None = None,
) -> list[list[Outcome]]:
    """For each response, the outcomes of the tests that apply."""
    tests = [TESTS[name] for name in names if not TESTS[name].why_not(design.asks)]
    results: dict[tuple[str, int], Result | str] = dict((known or {}).items())
    for test in (test for test in tests if test.scope == "matrix"):
        own = _of_the_matrix(test, matrix, design, options)
        results.update({(test.name, j): result for j, result in enumerate(own)})
    # A test that ignores the covariates is not hindered by them.
    designs = {True: design, False: replace(design, z=design.z[:, :0])}
    needed = {test.adjusts for test in tests if test.scope == "response"}
    reasons = {adjusts: obstacles(matrix.values, designs[adjusts]) for adjusts in needed}

    def outcome_of(test: RegisteredTest, j: int, present: Mask, own: Design) -> Outcome:
        y = matrix.for_target(test.target)[present, j]
        result = results.get((test.name, j))
        if matrix.has_two_values(j):
            result = _of_two_values(test, y, own, options)
        elif result is None:
            reason = reasons[test.adjusts][j] or obstacle_to(test, y, own)
            result = reason or run_test(test.name, y, own, options)
        outcome = _outcome(test, own, result)
        if options.confirms_spread and test.target == "spread" and isinstance(result, Result):
            holds = _holds_as_measured(test, result, y, own, options)
            outcome = replace(outcome, holds_as_measured=holds)
        return outcome

    rows = (matrix.tested_on(design, j) for j in range(matrix.values.shape[1]))
    return [[outcome_of(test, j, *own) for test in tests] for j, own in enumerate(rows)]


def _found_together(
    contrasts: Sequence[tuple[ResponseMatrix, Design]], test: RegisteredTest, options: Options
) -> Iterator[tuple[int, int, Result]]:
    """Yield contrast, response and result, where contrasts differ in nothing but their exposure."""
    alike = defaultdict(list)
    for place, (matrix, design) in enumerate(contrasts):
        if design.asks in ("groups", "numeric") and matrix.firsts is None:
            arrays = (matrix.values, design.z, design.strata)
            alike[digest(*(array.tobytes() for array in arrays))].append(place)
    for places in (places for places in alike.values() if len(places) > 1):
        matrix, design = contrasts[places[0]]
        reasons = {place: obstacles(matrix.values, contrasts[place][1]) for place in places}
        for j in range(matrix.values.shape[1]):
            testable = [place for place in places if not reasons[place][j]]
            if testable and not matrix.has_two_values(j):
                present, own = matrix.tested_on(design, j)
                x = np.column_stack([contrasts[place][1].x for place in testable])[present]
                results = _called(test, matrix.values[present, j], own, options, x=x)
                yield from zip(testable, repeat(j), results)


def outcomes_of(
    contrasts: Sequence[tuple[ResponseMatrix, Design]], names: Sequence[str], options: Options
) -> list[list[list[Outcome]]]:
    """Give them by contrast, response and test."""
    known: list[Known] = [{} for _ in contrasts]
    for test in (TESTS[name] for name in names if TESTS[name].for_several):
        for place, response, result in _found_together(contrasts, test, options):
            known[place][test.name, response] = result
    return [
        contrast_outcomes(matrix, design, names, options, own)
        for (matrix, design), own in zip(contrasts, known, strict=True)
    ]


def smallest_p_value(test: RegisteredTest, design: Design, options: Options, floor: float) -> float:
    """Among some synthetic responses with an overwhelming effect. None can be below `floor`."""
    rng = np.random.default_rng(0)
    smallest = 1.0
    dose = (design.exposure - design.exposure.min()) / np.ptp(design.exposure)
    for size in _OVERWHELMING:
        noise = rng.normal(size=len(dose))
        y = size * dose + noise if test.target == "level" else size**dose * noise
        smallest = np.fmin(smallest, run_test(test.name, y, design, options).p_value)
        if smallest <= floor:
            break
    return float(smallest)


def set_outcomes(matrix: ResponseMatrix, design: Design, options: Options) -> list[Outcome]:
    """Test a set of responses on the rows that have them all.

    The outcomes are that of the joint test, and then each member's adjusted p-value.
    """
    from palmrt.inference.marker_sets import searched_set  # which imports Numba

    if matrix.visits is not None:  # a sample counts if any member uses it
        design = replace(design, visits=matrix.visits.max(axis=1))
    complete = np.flatnonzero(~np.isnan(matrix.values).any(axis=1))
    y = matrix.values[complete]
    design = design.take(complete)
    if reason := design_obstacle(y, design):
        return [_outcome(STUDENTISED, design, reason)] * (1 + y.shape[1])
    rows, permuted = as_permuted(y, design)
    drawing: Any = {
        "permutations": options.permutations,
        "seed": options.seed,
        "strata": permuted.strata,
    }
    with catch_warnings(action="ignore", category=UserWarning):
        results = searched_set(rows, permuted.x, permuted.z, **drawing)
    return [_outcome(STUDENTISED, design, result) for result in results]


_ROWS = 40
_OPTIONS = Options(permutations=39, seed=0, alpha=0.05, intervals=True)
"""Just enough permutations for a bounded interval, so that the search's kernels are used too."""


def compile_kernels(families: Iterable[str]) -> None:
    """Run each family's tests on a few made-up numbers. Families can compile side by side."""
    for family in families:
        if family not in KERNEL_FAMILIES:
            raise ValueError(f"unknown family of kernels {family!r}; known: {KERNEL_FAMILIES}")
        if is_compiled(family):
            continue
        with locked(cache_folder() / f"{family}.lock", wait=True):
            rows = np.arange(_ROWS)
            is_case = (rows % 2).astype(np.float64)
            design = Design("groups", is_case, 2, np.empty((_ROWS, 0)), np.zeros_like(rows))
            for test in TESTS.values():
                if test.kernels == family:
                    run_test(test.name, np.sin(rows**2), design, _OPTIONS)
            (cache_folder() / f"{family}.done").touch()
