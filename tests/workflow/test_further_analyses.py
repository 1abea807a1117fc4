"""`comparisons`: one graph, complete folders, and no rerun of what has not changed."""

import re

import pytest
from helpers import analyse, config_in, finished_jobs, small_cohort, snakemake, write_project

SMALL = {"tests": ["studentised", "f"], "batch_size": 3}
WOMEN = {"keep": {"sex": ["F"]}}


def dates(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}


@pytest.mark.slow
def test_comparisons_run_in_one_graph_and_only_what_changed_runs_again(tmp_path):
    frame, out = small_cohort(), tmp_path / "results"
    by_age = {"exposure": "age", "covariates": "sex", "transform": "log"}
    write_project(tmp_path, frame, **SMALL, comparisons={"Women": WOMEN, "By age": by_age})
    assert "Comparison Women: Of 3 tested responses, 1 differed" in snakemake(tmp_path)
    for name, changes in (("Women", WOMEN), ("By age", by_age)):
        analyse(config_in(tmp_path, outdir=tmp_path / "alone", **SMALL, **changes))
        folder = out / "comparisons" / name
        assert (folder / "results.tsv").read_bytes() == (
            tmp_path / "alone/results.tsv"
        ).read_bytes()
        assert all((folder / part).exists() for part in ("results.xlsx", "figures/intervals.png"))
    page = (out / "report.html").read_text(encoding="utf-8")
    links = re.findall(r'href="(comparisons/[^"]+)"', page)
    assert links == ["comparisons/By%20age/report.html", "comparisons/Women/report.html"]
    assert "is not a difference between them" in page
    assert (out / "figures/comparisons.png").exists()
    assert "Nothing to be done" in snakemake(tmp_path)

    women, main = dates(out / "comparisons/Women/figures"), finished_jobs(tmp_path)
    written = (out / "results.tsv").stat().st_mtime_ns
    men = {"keep": {"sex": ["M"]}}
    write_project(tmp_path, frame, **SMALL, comparisons={"Women": WOMEN, "Men": men})
    snakemake(tmp_path)
    assert dates(out / "comparisons/Women/figures") == women
    assert len(finished_jobs(tmp_path).items() - main.items()) == 2  # those of the men
    assert (out / "results.tsv").stat().st_mtime_ns == written
    page = (out / "report.html").read_text(encoding="utf-8")
    assert ("comparisons/Men/" in page, "By age" in page) == (True, False)


@pytest.mark.slow
def test_a_mistake_in_a_comparison_is_named_before_any_test_starts(tmp_path):
    write_project(tmp_path, **SMALL, comparisons={"Women": {"keep": {"sex": ["Female"]}}})
    printed = snakemake(tmp_path, "--keep-going", succeeds=False)
    assert "palmrt stopped: comparisons.Women: keep.sex" in printed
    assert not finished_jobs(tmp_path)
