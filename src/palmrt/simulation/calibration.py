"""Trials on a user's own design: two nulls for the error rate, and planted effects for power."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from palmrt.common.arrays import Floats
from palmrt.common.errors import InputError
from palmrt.config.analysis import Analysis
from palmrt.inference.design import Design
from palmrt.inference.dispatch import Options, compile_kernels, run_test
from palmrt.inference.feasibility import design_obstacle
from palmrt.inference.registry import HUBER, TESTS, kernel_families
from palmrt.simulation.nulls import NullResponse, resampled, without_shift

_SEARCHED = {"level": (0.02, 40.0), "spread": (0.02, math.log(100))}
"""The range of planted shifts, in robust SDs, and of the logarithms of planted ratios."""
_HALVINGS = 8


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


def _usable_responses(y: Floats, names: list[str], design: Design, config: Analysis) -> list[int]:
    wanted, present = config.calibration.responses, ~np.isnan(y)
    usable = [
        j
        for j, name in enumerate(names)
        if (name in wanted if isinstance(wanted, list) else re.search(wanted, name))
        and not design_obstacle(y[present[:, j], j], design.take(present[:, j]))
    ]
    return np.random.default_rng(config.seed).permutation(usable).tolist()


def calibration_trials(
    y: Floats,
    names: list[str],
    design: Design,
    config: Analysis,
    part: int,
    parts: int,
    visits: Floats | None = None,
) -> Iterator[Trial]:
    """This part's share of the trials. Each has its own random stream, whatever the split."""
    settings = config.calibration
    tests = [test for test in config.tests if not TESTS[test].why_not(design.kind)]
    compile_kernels(kernel_families([HUBER.name, *tests]))
    usable = _usable_responses(y, names, design, config)
    if not usable or not tests:
        raise InputError("calibration.responses: no response that can be tested matches. Widen it.")
    studies = [(0, settings.null_trials)]
    studies += [(n, settings.power_trials) for n in sorted({len(y), *settings.sizes})]
    for n, trials in studies:
        for trial in range(part, trials, parts):
            rng, j = np.random.default_rng([config.seed, n, trial]), usable[trial % len(usable)]
            present = ~np.isnan(y[:, j])
            real = y[present, j], design.of_response(visits, j).take(present)
            response = NullResponse.of(*real)
            # A response keeps its share of missing values at every size.
            response = response.resized(round(n * present.mean()), rng) if n else response
            response = response.reshuffled(rng)
            options = Options(settings.permutations, int(rng.integers(2**62)), config.alpha)
            null, resampling = response.fitted + response.residuals, rng.integers(2**62)
            hopeless = design_obstacle(null, response.design)
            for test in tests:
                row = Trial(trial, names[j], test, n or len(y))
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
