"""Runs that once crashed, lost an edit or printed stale findings."""

import shutil
import subprocess
import sys
from types import SimpleNamespace

import pandas as pd
import pytest
import yaml
from helpers import BIN, DATA, ROOT, run, small_cohort, write_project

import palmrt

START = [BIN / "palmrt", "run", "my.yaml"]


@pytest.mark.slow
def test_edits_are_kept_and_never_built_on(tmp_path):
    write_project(tmp_path, tests=["f"])
    out = tmp_path / "results"
    run(tmp_path, *START)
    whole = (out / "results.tsv").read_text()
    edited = "".join(line for line in whole.splitlines(True) if not line.startswith("B cells"))
    (out / "results.tsv").write_text(edited)
    assert "B cells: higher in Case" in run(tmp_path, *START)
    assert (out / "results.tsv").read_text() == whole
    assert "up to date" in run(tmp_path, *START)

    assert [path.read_text() for path in out.glob("earlier/*/*")] == [edited]

    frame = small_cohort()
    frame.assign(group=frame.group[::-1].to_numpy()).to_csv(tmp_path / "cohort.csv", index=False)
    touched = subprocess.run([*START, "--touch"], cwd=tmp_path, capture_output=True, text=True)
    assert "higher in Case" not in touched.stdout
    assert "B cells: lower in Case" in run(tmp_path, *START)


@pytest.mark.parametrize("option", ["--delete-all-output", "--delete-all"])
def test_snakemake_may_not_delete_the_results(option, tmp_path):
    write_project(tmp_path, tests=["f"])
    assert "would also delete your edits" in run(tmp_path, *START, option, succeeds=False)


@pytest.mark.filterwarnings("ignore:The groups differ")
@pytest.mark.slow
def test_a_run_reports_its_own_numbers_after_another_analysis_was_saved_there(tmp_path):
    frame = pd.read_csv(DATA / "runs/older-cases.csv")
    keys = {"exposure": "group", "transform": "log", "tests": ["moderated"]}
    write_project(tmp_path, frame, covariates="age", missing=["0000-00-00"], **keys)
    config = tmp_path / "my.yaml"
    config.write_text(config.read_text().replace("'", ""))  # a date that is none
    first = run(tmp_path, *START)
    adjusted = (tmp_path / "results/results.tsv").read_text()
    assert "higher in case" not in first
    unadjusted = palmrt.analyse(tmp_path / "cohort.csv", responses="cells", **keys)
    assert "A cells: higher in case" in unadjusted.summary
    unadjusted.save(tmp_path / "results")
    run(tmp_path, *START, "--verbose")
    assert (tmp_path / "results/results.tsv").read_text() == adjusted

    frame.rename(columns={"A cells": "Treg cells"}).to_csv(tmp_path / "cohort.csv", index=False)
    run(tmp_path, *START)
    assert palmrt.load(tmp_path / "results").results.response[0] == "Treg cells"


def test_a_conda_environment_gets_palmrt_and_none_of_its_neighbours(tmp_path):
    (tmp_path / "step.py").write_text("import palmrt.bundle, sys; print(sys.argv[1:], sys.path)")
    launcher = [ROOT / "scripts/with_palmrt.py", palmrt.__path__[0]]
    printed = run(tmp_path, sys.executable, "-S", *launcher, "step.py", "a b")
    assert printed.startswith("['a b']")
    assert str(ROOT / "src") not in printed


def scheduler_says(answer, key, folder, *arguments):
    """Runs a command of the generic profile, as its executor does, against a mock scheduler."""
    for name in ("sbatch", "squeue"):
        (folder / name).write_text(f"#!/bin/sh\n{answer}\n")
        (folder / name).chmod(0o755)
    profile = yaml.safe_load((ROOT / "workflow/profiles/generic/config.yaml").read_text())
    command = profile[f"cluster-generic-{key}-cmd"]
    assert len(command) <= 255
    if key == "submit":
        command = command.format(threads=1, resources=SimpleNamespace(mem_mb=1, runtime=1))
    line = " ".join([f'PATH="{folder}:$PATH";', command, *arguments])
    done = subprocess.run(line, shell=True, capture_output=True, text=True)
    return done.stdout.strip(), done.returncode


@pytest.mark.parametrize(
    ("answer", "expected"),
    [("echo 12", ("12", 0)), ("echo '12;east'", ("12", 0)), ("exit 3", ("", 3))],
)
def test_the_generic_profile_submits_and_prints_the_id_alone(answer, expected, tmp_path):
    assert scheduler_says(answer, "submit", tmp_path, "job.sh") == expected


@pytest.mark.parametrize(
    ("answer", "status"),
    [
        ("echo PENDING", "running"),
        ("echo COMPLETED", "success"),
        ("echo TIMEOUT", "failed"),
        ("echo NODE_FAIL", "failed"),
        ("echo 'slurm_load_jobs error: Invalid job id specified' >&2; exit 1", "success"),
        ("echo 'Unable to contact slurm controller' >&2; exit 1", "running"),
    ],
)
def test_the_generic_profile_reads_a_jobs_status(answer, status, tmp_path):
    assert scheduler_says(answer, "status", tmp_path, "12") == (status, 0)


@pytest.mark.slow
def test_a_new_title_redraws_no_figure_and_a_new_width_redraws_them_all(tmp_path):
    write_project(
        tmp_path, tests=["f"], responses=["B cells"], comparisons={"raw": {"covariates": ""}}
    )

    def dates(*settings):
        printed = run(
            tmp_path, BIN / "palmrt", "run", "my.yaml", "--verbose", "--config", *settings
        )
        figures = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("figures/*")}
        return figures, "rule figures:" in printed

    first, _ = dates("title=One")
    assert len(first) >= 8
    assert dates("title=Two") == (first, False)
    for page in tmp_path.rglob("report.html"):
        assert "<h1>Two" in page.read_text(encoding="utf-8")
    shutil.rmtree(tmp_path / ".snakemake")  # as in a folder that was moved
    narrow, was_drawn = dates("title=Two", "figures={width: 89}")
    assert narrow.keys() == first.keys()
    wide = tmp_path / "results/figures/comparisons.pdf"
    assert was_drawn
    assert narrow[wide] > first[wide]
