"""Running one setting of a simulation study."""

import math
import time
from collections import defaultdict
from dataclasses import replace
from itertools import product

import numpy as np

from palmrt.common.arrays import Floats
from palmrt.common.files import PathLike, digest, write_json
from palmrt.config.simulation import Setting
from palmrt.inference.classical import f_test
from palmrt.inference.design import Design
from palmrt.inference.dispatch import Options, compile_kernels, run_on_matrix, run_test
from palmrt.inference.kernels.location_losses import FITS, LOSSES
from palmrt.inference.p_values import MAD_FACTOR, set_up
from palmrt.inference.registry import HUBER, TESTS, kernel_families
from palmrt.inference.results import Result
from palmrt.inference.shift import LocationModel
from palmrt.inference.strata import can_be_fitted, with_indicators
from palmrt.simulation.comparators import COMPARATORS
from palmrt.simulation.generators import (
    beta_for_power,
    draw,
    draw_designs,
    draw_groups,
    with_companions,
)

ALPHA = 0.05
_CONVENTIONS = {"authors": (1 / 0.7649, "half"), "palmrt": (MAD_FACTOR, "conservative")}
_DESCRIBES_THE_DATA = (
    "seed",
    "family",
    "design",
    "errors",
    "n",
    "p",
    "target_power",
    "beta",
    "shift",
    "case_share",
)
COMPLICATIONS = {
    "imbalance": 0.0,
    "spread_slope": 0.0,
    "stratum_size": 0,
    "stratum_shift": 0.0,
    "stratum_ratio": 1.0,
    "stratum_tilt": 0.0,
}
"""Keys of a `groups` setting, each with the value at which it does nothing."""

Measurements = dict[str, float]
"""A trial's `p/METHOD`, and with intervals its `covers/METHOD` and `estimate/METHOD`."""


def _comparators(setting: Setting, y: Floats, x: Floats, z: Floats, seed: int) -> Measurements:
    """Each has a stream of its own, so that the list of them changes no other result."""
    p_values = {
        f"p/{name}": COMPARATORS[name](
            y, x, z, np.random.default_rng([seed, *name.encode()]), setting["permutations"]
        )
        for name in setting["comparators"]
    }
    return {name: p for name, p in p_values.items() if not math.isnan(p)}


def _location_trial(setting: Setting, beta: float, rng: np.random.Generator) -> Measurements:
    """All six fit-loss pairs and the other tests of level, on the same data and permutations."""
    mad_factor, ties = _CONVENTIONS[setting["conventions"]]
    (columns,) = draw_designs(setting["design"], rng, 1, setting["n"], setting["p"])
    z = columns[:, :-1]
    x = columns[:, -1:]
    y = beta * x[:, 0] + draw(setting["errors"], rng, (len(x),))
    seed = int(rng.integers(2**62))
    drawn, rule = set_up(x, setting["permutations"], seed, None, ALPHA, ties, 1)
    model = LocationModel(x, z, drawn, mad_factor)
    losses = model.all_losses(y, FITS)
    measured = {
        f"p/{fit}_{loss}": rule.result(losses[:, :, FITS.index(fit), LOSSES.index(loss)]).p_value
        for fit, loss in product(FITS, LOSSES)
    }
    measured["p/f"] = f_test(y, x, z).p_value
    measured["p/studentised"] = rule.result(model.studentised_losses(y)).p_value
    return measured | _comparators(setting, y, x[:, 0], z, seed)


def _among_companions(
    name: str, y: Floats, design: Design, setting: Setting, options: Options
) -> Result:
    """They have a stream of their own, so that this test changes no other's result."""
    matrix, unit = with_companions(y, design, setting, np.random.default_rng(options.seed))
    result = run_on_matrix(name, matrix, design, replace(options, log_scale=True))[0]
    return Result(
        result.p_value, result.estimate / unit, result.ci_low / unit, result.ci_high / unit
    )


def _groups_trial(setting: Setting, beta: float, rng: np.random.Generator) -> Measurements:
    y, design = draw_groups(setting, rng)
    seed = int(rng.integers(2**62))
    ties = _CONVENTIONS[setting["conventions"]][1]
    options = Options(setting["permutations"], seed, ALPHA, setting["intervals"], ties)
    measured = {}
    for test in (TESTS[name] for name in setting["tests"]):
        if test.scope == "matrix":
            result = _among_companions(test.name, y, design, setting, options)
        else:
            result = run_test(test.name, y, design, options)
        measured[f"p/{test.name}"] = result.p_value
        is_given = test.target == "level" or can_be_fitted(design.strata, test.rows_per_stratum)
        if options.intervals and test.estimand and is_given:
            truth = setting["shift"] if test.target == "level" else 1 + beta
            measured[f"covers/{test.name}"] = float(result.ci_low <= truth <= result.ci_high)
            measured[f"estimate/{test.name}"] = result.estimate
    covariates = with_indicators(design.z, design.strata)
    return measured | _comparators(setting, y, design.exposure, covariates, seed)


def simulate_setting(setting: Setting, path: PathLike) -> None:
    """Its data depend on the seed and the setting alone, not on the rest of the grid."""
    compile_kernels(kernel_families(setting.get("tests", [HUBER.name])))
    started = time.process_time()
    in_force = [(k, setting[k]) for k, off in COMPLICATIONS.items() if setting.get(k, off) != off]
    stream = int(digest([*(setting.get(key) for key in _DESCRIBES_THE_DATA), *in_force]), 16)
    for_beta, for_trials = np.random.default_rng(stream).spawn(2)
    if setting["family"] == "location":
        trial = _location_trial
        beta = beta_for_power(setting, ALPHA, for_beta)
    else:
        trial = _groups_trial
        beta = setting["beta"]
    outcomes = defaultdict(list)
    for _ in range(setting["trials"]):
        for name, value in trial(setting, beta, for_trials).items():
            outcomes[name].append(value)
    described = setting | {"beta": beta, "cpu_seconds": time.process_time() - started}
    write_json(path, {"setting": described, "outcomes": outcomes})
