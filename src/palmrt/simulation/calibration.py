"""Trials on a user's own design: nulls for the error rate, and planted effects for power."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from palmrt.cohort.measured.counts import Counts
from palmrt.cohort.model import Cohort
from palmrt.common.arrays import Floats, Indices
from palmrt.common.errors import InputError
from palmrt.config.spec import Spec
from palmrt.inference.design import Design
from palmrt.inference.dispatch import (
    Options,
    compile_kernels,
    contrast_outcomes,
    run_on_matrix,
    run_test,
)
from palmrt.inference.feasibility import design_obstacle
from palmrt.inference.registry import HUBER, TESTS, kernel_families
from palmrt.simulation.nulls import NullResponse, at_own_totals, resampled, without_shift

_SEARCHED = {"level": (0.02, 40.0), "spread": (0.02, math.log(100))}
"""The range of planted shifts, in robust SDs, and of the logarithms of planted ratios."""
_HALVINGS = 8
PLANTED_SHARE = 0.2
"""Of the responses, for a test that takes them all at once."""
_MOST_RESPONSES = 200
_TRIALS_IN_A_DRAW = 5
"""Such a test is given so many responses at most, and so many of them count as trials."""
_COUNTED_IN_A_DRAW = 10
_OWN_TOTALS_STREAM = 1
"""The other trials' random streams are named by their number of rows, or by 0 for the null."""


def detection_threshold(response: NullResponse, test: str, options: Options) -> float:
    """The smallest planted shift or ratio that the test rejects, by bisection; infinite if none."""
    target = TESTS[test].target
    low, high = _SEARCHED[target]
    for _ in range(_HALVINGS):
        middle = math.sqrt(low * high)
        rejects = (
            run_test(test, response.planted(target, middle), response.design, options).p_value
            <= options.alpha
        )
        low, high = (low, middle) if rejects else (middle, high)
    if high == _SEARCHED[target][1]:
        return math.inf
    return math.sqrt(low * high) if target == "level" else math.exp(math.sqrt(low * high))


@dataclass(frozen=True)
class Trial:
    """A row of trials.tsv: a null trial has p-values, and a power trial a threshold."""

    trial: int
    response: str
    test: str
    n: int
    p_value: float = math.nan
    threshold: float = math.nan
    own_spread_p_value: float = math.nan
    own_totals_p_value: float = math.nan
    exposure: str = ""


def own_spread_p_value(
    y: Floats, design: Design, test: str, options: Options, rng: np.random.Generator
) -> float:
    """Under a null that keeps each group's spread and shape. It is none for a test of spread."""
    if TESTS[test].target != "level":
        return math.nan
    rows, drawn = resampled(design, rng)
    null = without_shift(y, design, TESTS[test])[rows]
    return (
        math.nan if design_obstacle(null, drawn) else run_test(test, null, drawn, options).p_value
    )


def detection_thresholds(
    null: NullResponse, planted: Indices, test: str, options: Options
) -> list[float]:
    """As `detection_threshold`, for a test of the matrix. All shifts are searched at once."""
    low, high = (np.full(len(planted), end) for end in _SEARCHED["level"])
    for _ in range(_HALVINGS):
        middle = np.sqrt(low * high)
        y = null.fitted + null.residuals
        y[:, planted] += np.outer(null.dose, middle * np.asarray(null.scale)[planted])
        results = run_on_matrix(test, y, null.design, options)
        rejects = np.array([results[j].p_value <= options.alpha for j in planted])
        low = np.where(rejects, low, middle)
        high = np.where(rejects, middle, high)
    return list(np.where(high == _SEARCHED["level"][1], math.inf, np.sqrt(low * high)))


def _studies(size: int, spec: Spec) -> list[tuple[int, int]]:
    """Each number of rows with its number of trials. 0 stands for the null."""
    settings = spec.calibration
    sizes = sorted({size, *settings.sizes})
    return [(0, settings.null_trials), *((n, settings.power_trials) for n in sizes)]


def _wanted(cohort: Cohort, spec: Spec, testable: list[bool]) -> list[int]:
    wanted = spec.calibration.responses
    usable = [
        j
        for j, name in enumerate(cohort.responses)
        if (name in wanted if isinstance(wanted, list) else re.search(wanted, name)) and testable[j]
    ]
    usable = [j for j in usable if not cohort.calibrated.matrix.has_two_values(j)]
    return np.random.default_rng(spec.seed).permutation(usable).astype(int).tolist()


def _response_trials(
    cohort: Cohort, tests: list[str], spec: Spec, part: int, parts: int
) -> Iterator[Trial]:
    y = cohort.calibrated.y
    is_testable = [not reason for reason in cohort.calibrated.obstacles]
    usable = _wanted(cohort, spec, is_testable)
    for n, trials in _studies(len(y), spec) if usable else ():
        for trial in range(part, trials, parts):
            rng = np.random.default_rng([spec.seed, n, trial])
            j = usable[trial % len(usable)]
            present = ~np.isnan(y[:, j])
            real = cohort.calibrated.tested_on(j)
            response = NullResponse.of(*real)
            # A response keeps its share of missing values at every size.
            response = response.resized(round(n * present.mean()), rng) if n else response
            response = response.reshuffled(rng)
            seed = int(rng.integers(2**62))
            options = Options(spec.calibration.permutations, seed, spec.alpha)
            null = response.fitted + response.residuals
            resampling = rng.integers(2**62)
            hopeless = design_obstacle(null, response.design)
            for test in tests:
                row = Trial(trial, cohort.responses[j], test, n or len(y))
                if n:
                    found = math.inf if hopeless else detection_threshold(response, test, options)
                    yield replace(row, threshold=found)
                else:
                    same_rows = np.random.default_rng(resampling)
                    yield replace(
                        row,
                        p_value=run_test(test, null, response.design, options).p_value,
                        own_spread_p_value=own_spread_p_value(*real, test, options, same_rows),
                    )


def _matrix_trials(cohort: Cohort, test: str, spec: Spec, part: int, parts: int) -> Iterator[Trial]:
    """Each draw makes all the responses anew. A few of them, taken in turn, are its trials."""
    options = Options(1, 0, spec.alpha, log_scale=cohort.scale.is_like_logarithms)
    results = run_on_matrix(test, cohort.calibrated.y, cohort.calibrated.design, options)
    testable = [not math.isnan(result.p_value) for result in results]
    usable = _wanted(cohort, spec, testable)
    others = np.flatnonzero(testable)
    share = math.ceil(PLANTED_SHARE * min(len(others), _MOST_RESPONSES))
    at_once = min(_TRIALS_IN_A_DRAW, share, len(usable))
    for n, trials in _studies(len(cohort.calibrated.y), spec) if usable else ():
        for first in range(part * at_once, trials, parts * at_once):
            rng = np.random.default_rng([spec.seed, n, first])
            numbers = range(first, min(first + at_once, trials))
            own = [usable[trial % len(usable)] for trial in numbers]
            columns = [*own, *rng.permutation(np.setdiff1d(others, own))][:_MOST_RESPONSES]
            null = NullResponse.of_matrix(cohort.calibrated.y[:, columns], cohort.calibrated.design)
            shuffled = (null.resized(n, rng) if n else null).reshuffled(rng)
            if n:
                found = detection_thresholds(shuffled, np.arange(share), test, options)
                measured: list[dict[str, Any]] = [{"threshold": threshold} for threshold in found]
            else:
                nulls = (shuffled.fitted + shuffled.residuals, null.with_random_signs(rng))
                both = zip(
                    *(run_on_matrix(test, y, null.design, options) for y in nulls), strict=True
                )
                measured = [
                    {"p_value": a.p_value, "own_spread_p_value": b.p_value} for a, b in both
                ]
            for trial, j, values in zip(numbers, own, measured, strict=False):
                yield Trial(
                    trial, cohort.responses[j], test, n or len(cohort.calibrated.y), **values
                )


def _own_total_trials(
    cohort: Cohort, counts: Counts, spec: Spec, part: int, parts: int
) -> Iterator[Trial]:
    """Each draw counts all the types anew. Some of them, taken in turn, are its trials."""
    usable = _wanted(cohort, spec, [not reason for reason in cohort.calibrated.obstacles])
    usable = [j for j in usable if j < cohort.first_ratio]
    trials = spec.calibration.null_trials
    at_once = min(_COUNTED_IN_A_DRAW, len(usable))
    together = [name for name in spec.tests if TESTS[name].scope == "matrix"]
    one_by_one = [n for n in spec.tests if n not in together and TESTS[n].target in _SEARCHED]
    for first in range(part * at_once, trials, parts * at_once) if usable else ():
        rng = np.random.default_rng([spec.seed, _OWN_TOTALS_STREAM, first])
        matrix = at_own_totals(cohort, counts, rng)
        seed = int(rng.integers(2**62))
        is_log = cohort.scale.is_like_logarithms
        options = Options(spec.calibration.permutations, seed, spec.alpha, log_scale=is_log)
        numbers = range(first, min(first + at_once, trials))
        own = [usable[trial % len(usable)] for trial in numbers]
        of_all = contrast_outcomes(matrix, cohort.calibrated.design, together, options)
        of_own = contrast_outcomes(matrix[:, own], cohort.calibrated.design, one_by_one, options)
        for trial, j, outcomes in zip(numbers, own, of_own, strict=True):
            for outcome in (*outcomes, *of_all[j]):
                row = Trial(trial, cohort.responses[j], outcome.test, len(cohort.calibrated.y))
                yield replace(row, own_totals_p_value=outcome.p_value)


def _trials_of(cohort: Cohort, spec: Spec, part: int, parts: int) -> Iterator[Trial]:
    asks = cohort.calibrated.design.asks
    tests = [TESTS[name] for name in spec.tests]
    tests = [test for test in tests if test.target in _SEARCHED and not test.why_not(asks)]
    if one_by_one := [test.name for test in tests if test.scope == "response"]:
        compile_kernels(kernel_families([HUBER.name, *one_by_one]))
        yield from _response_trials(cohort, one_by_one, spec, part, parts)
    for test in (test for test in tests if test.scope == "matrix"):
        yield from _matrix_trials(cohort, test.name, spec, part, parts)
    if cohort.counts:
        yield from _own_total_trials(cohort, cohort.counts, spec, part, parts)


def calibration_trials(cohort: Cohort, spec: Spec, part: int, parts: int) -> list[Trial]:
    """This part's share of the trials. Each has its own random stream, whatever the split."""
    trials = [
        replace(trial, exposure=member.whole.exposure)
        for member in cohort.members
        for trial in _trials_of(member, spec, part, parts)
    ]
    if not trials and part == 0:
        raise InputError("calibration.responses: no response that can be tested matches. Widen it.")
    return trials
