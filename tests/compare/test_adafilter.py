import numpy as np
import pandas as pd
import pytest
from scipy import stats

from palmrt.compare.output import compare
from palmrt.inference.fdr import adafilter


def z_scores(rng):
    """Of 300 responses, 30 have an effect in both studies, and 30 in each alone."""
    effects = np.repeat([[3.2, 3.2], [3.2, 0], [0, 3.2], [0, 0]], [30, 30, 30, 210], axis=0)
    return effects + rng.normal(size=effects.shape)


@pytest.mark.parametrize("level", [0.01, 0.05, 0.2])
def test_it_rejects_below_the_papers_threshold(level):
    smaller, larger = np.sort(2 * stats.norm.sf(abs(z_scores(np.random.default_rng(0))))).T
    allowed = [g for g in larger if g * (smaller <= g).sum() / (larger <= g).sum() <= level]
    assert ((adafilter(smaller, larger) <= level) == (larger <= max(allowed))).all()


def test_it_holds_the_fdr():
    false = []
    for seed in range(200):
        p = np.sort(2 * stats.norm.sf(abs(z_scores(np.random.default_rng(seed)))))
        found = adafilter(*p.T) <= 0.05
        false.append(found[30:].sum() / max(found.sum(), 1))
    assert np.mean(false) <= 0.05


def test_compare_finds_more_with_it_and_never_an_opposite_effect(tmp_path):
    scores = z_scores(np.random.default_rng(0))
    scores[0] = 6, -6
    paths = [tmp_path / "a.csv", tmp_path / "b.csv"]
    for path, z in zip(paths, scores.T, strict=True):
        columns = {"response": range(300), "estimate": z, "p_value": 2 * stats.norm.sf(abs(z))}
        pd.DataFrame(columns).to_csv(path, index=False)
    verdicts = {}
    for method in ("bh", "adafilter"):
        compare(list(map(str, paths)), tmp_path / method, method=method)
        verdicts[method] = pd.read_csv(tmp_path / method / "comparison.tsv", sep="\t").verdict
    assert verdicts["adafilter"][0] == "opposite effects"
    assert (verdicts["adafilter"] == "replicated").sum() > (verdicts["bh"] == "replicated").sum()
    assert "Wang et al." in (tmp_path / "adafilter/comparison.html").read_text(encoding="utf-8")
