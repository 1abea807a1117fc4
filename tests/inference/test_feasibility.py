import numpy as np
import pytest

from palmrt.inference.feasibility import obstacle, surely_testable


def awkward_responses(rng, x, z, strata):
    n = len(x)
    level, noise = x @ np.arange(1, x.shape[1] + 1), rng.lognormal(size=n)
    values = [noise, 1e9 + noise, 1e-200 * noise, np.zeros(n), np.full(n, 0.1), level]
    values += [1 + z.sum(axis=1) + size * noise for size in (0, 1e-12, 1e-9, 1e-7, 1e-4)]
    rows = [rng.random(n) < share for share in (1, 0.9, 0.4, 0.2, 0.1, 0)]
    rows += [level == 0, level != 1, level == level[strata], level == (z.sum(axis=1) > 0)]
    return np.array([np.where(kept, y, np.nan) for y in values for kept in rows]).T


@pytest.mark.parametrize("levels", [2, 3])
@pytest.mark.parametrize("covariates", ["none", "numbers", "binary", "redundant", "exposure"])
@pytest.mark.parametrize("strata", [1, 4, 30])
def test_the_quick_screen_passes_no_response_that_has_an_obstacle(levels, covariates, strata):
    rng, n = np.random.default_rng(0), 60
    x = (rng.integers(0, levels, n)[:, None] == np.arange(1, levels)).astype(float)
    numbers, codes = rng.normal(size=(n, 2)), np.arange(n) % strata
    z = {
        "none": numbers[:, :0],
        "numbers": numbers,
        "binary": (numbers[:, :1] > 0).astype(float),
        "redundant": np.c_[numbers, numbers @ [2, 3], np.ones(n)],
        "exposure": np.c_[numbers, x[:, 0] + 1e-10 * rng.normal(size=n)],
    }[covariates]
    y = awkward_responses(rng, x, z, codes)
    sure = surely_testable(y, x, z, codes)
    for column in y.T[sure]:
        rows = ~np.isnan(column)
        within = np.unique(codes[rows], return_inverse=True)[1]
        assert obstacle(column[rows, None], x[rows], z[rows], within, grouped=True) is None
    # Strata can cut one level off from the others, which the screen leaves to `obstacle`.
    assert sure[0] == (covariates != "exposure" and (levels == 2 or strata == 1))
