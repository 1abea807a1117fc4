"""Parsing the Snakefile reads and never writes, and still notices what is out of date."""

import json
import shutil

import pytest
from helpers import BIN, ROOT, run, snakemake, write_project

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("parsing")]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = write_project(tmp_path_factory.mktemp("finished"), tests=["huber"], batch_size=3)
    snakemake(folder)
    return folder


@pytest.fixture
def moved(finished, tmp_path):
    ignore = shutil.ignore_patterns(".snakemake")
    return shutil.copytree(finished, tmp_path / "moved", ignore=ignore)


def dates(folder):
    """Snakemake keeps its own books in .snakemake."""
    paths = (path for path in folder.rglob("*") if ".snakemake" not in path.parts)
    return {path: (path.stat().st_mtime_ns, path.stat().st_ctime_ns) for path in paths}


def test_looking_at_a_changed_config_touches_nothing(moved):
    before, changed = dates(moved), ["--config", "seed=1", "title=Other"]
    assert "prepare" in snakemake(moved, "--dry-run", *changed)
    snakemake(moved, "--lint", *changed)
    assert "gather" in snakemake(moved, "--list-rules", *changed)

    assert dates(moved) == before
    assert "Nothing to be done" in snakemake(moved)


def test_a_moved_folder_notices_a_change_and_reruns_no_more_than_it_must(moved):
    results = moved / "results/results.tsv"
    written = results.stat().st_mtime_ns
    snakemake(moved, "results/run.json", "--config", "title=Other")
    assert json.loads((moved / "results/run.json").read_text())["config"]["title"] == "Other"
    assert results.stat().st_mtime_ns == written


def test_a_copy_without_its_cohort_notices_new_covariates(moved):
    for part in ("cohort", "work"):
        shutil.rmtree(moved / "results" / part)
    old = (moved / "results/results.tsv").read_text(encoding="utf-8")
    snakemake(moved, "results/results.tsv", "--config", "covariates=age")
    assert (moved / "results/results.tsv").read_text(encoding="utf-8") != old


def test_the_standard_snakefile_is_the_same_workflow(moved):
    start = [BIN / "snakemake", "--configfile", "my.yaml", "-s", ROOT / "workflow/Snakefile"]
    assert "Nothing to be done" in run(moved, *start, "--cores", "1")
    assert "Report: results/report.html" in run(moved, *start, "-c2", "--config", "title=Other")
