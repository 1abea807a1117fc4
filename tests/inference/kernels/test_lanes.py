"""The vector instructions against the NumPy that defines them, which also checks every index."""

import json
import sys

import numpy as np
import pytest
from helpers import run

EVERY_KERNEL = """
import json, sys, warnings
import numpy as np
from palmrt.inference.spans import basis_of, standardised, unit_rows
from palmrt.inference.kernels import dispersion_losses as dispersion
from palmrt.inference.kernels import huber_statistics as huber
from palmrt.inference.kernels import location_losses as location
from palmrt.inference.kernels import spread_scores as spread

warnings.simplefilter("ignore")  # the shuffle's integers are meant to overflow
outputs = []
# Rows and columns on both sides of a block's width; tied values; enough rows for screening.
for n, columns in [(13, 1), (40, 3), (64, 7), (67, 8), (450, 1)]:
    rng, is_tied = np.random.default_rng(n), n < 50
    y, x, z = rng.lognormal(size=n), np.arange(n) % 2.0, rng.normal(size=(n, columns))
    y, z = (y.round(), np.sign(z)) if is_tied else (y, z)
    basis, exposure = basis_of(z), unit_rows(np.c_[x, rng.normal(size=n)])
    y, rows = standardised(basis, y), np.array([rng.permutation(n) for _ in range(2)])
    scores = huber.spread_scores(y, basis, rows, 1.4826)
    of_dispersion = y, x, np.ones(n), basis, rows, np.array([0.1, 0.9])
    anchors = np.full((2, 2, 2 * len(basis)), -1)
    outputs += [
        huber.huber_fit(y, basis, 1.4826)[0],
        dispersion.quantile_residuals(y, basis, np.array([0.25, 0.5])),
        huber.location_losses(y, exposure, basis, rows, 1.4826, True, True),
        location.least_squares_comparisons(y, exposure[0], basis, rows),
        huber.studentised_statistics(y, exposure, basis, rows, 1.4826),
        scores,
        spread.adjusted_score_products(scores, exposure[0], basis, np.arange(n) % 3, rows),
        dispersion.dispersion_losses(*of_dispersion),
        dispersion.dispersion_losses(*of_dispersion, anchors),
        dispersion.dispersion_losses(*of_dispersion, anchors),  # now from those of the last
    ]
json.dump(np.concatenate([output.ravel() for output in outputs]).tolist(), sys.stdout)
"""


def outputs(folder, *settings):
    return np.array(json.loads(run(folder, "env", *settings, sys.executable, "-c", EVERY_KERNEL)))


def test_the_compiled_kernels_equal_their_source_run_as_python(tmp_path):
    compiled = outputs(tmp_path)
    assert np.isfinite(compiled).all()
    np.testing.assert_allclose(
        compiled, outputs(tmp_path, "NUMBA_DISABLE_JIT=1"), rtol=1e-8, atol=1e-9
    )


@pytest.mark.slow
def test_a_cpu_without_wide_vectors_gets_the_same_numbers(tmp_path):
    oldest = ["NUMBA_CPU_NAME=generic", f"PALMRT_CACHE_DIR={tmp_path}"]
    np.testing.assert_allclose(outputs(tmp_path), outputs(tmp_path, *oldest), rtol=1e-8, atol=1e-9)
