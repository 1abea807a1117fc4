"""Runs that once crashed, lost an edit or printed stale findings."""

import shutil
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest
import yaml
from helpers import BIN, ROOT, run, small_cohort, write_project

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

    claimed = (out / "work/latest-run").read_text()
    with subprocess.Popen([*START, "--config", "transform=log"], cwd=tmp_path) as second:
        while (out / "work/latest-run").read_text() == claimed:
            assert second.poll() is None
            time.sleep(0.02)
        time.sleep(0.3)  # past the copies that a run makes at its start
        (out / "results.xlsx").write_text("saved during the run")
    assert second.returncode == 0
    kept = {path.read_text() for path in out.glob("earlier/*/*")}
    assert kept == {edited, "saved during the run"}

    frame = small_cohort()
    frame.assign(group=frame.group[::-1].to_numpy()).to_csv(tmp_path / "cohort.csv", index=False)
    touched = run(tmp_path, *START, "--touch")
    assert "higher in Case" not in touched
    assert "not of the present table" in touched
    assert "B cells: lower in Case" in run(tmp_path, *START)


@pytest.mark.parametrize("option", ["--delete-all-output", "--delete-all"])
def test_snakemake_may_not_delete_the_results(option, tmp_path):
    write_project(tmp_path, tests=["f"])
    assert "would also delete your edits" in run(tmp_path, *START, option, succeeds=False)


@pytest.mark.slow
def test_ninety_quick_responses_on_one_core(shared, tmp_path):
    for file in (shared / "failing/runs/periodic-wildcard").iterdir():
        shutil.copyfile(file, tmp_path / file.name)
    printed = run(tmp_path, BIN / "palmrt", "run", "config.yaml", "--cores", "1")
    assert printed.rstrip().endswith("Report: results/report.html")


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
        return figures, "rule figures:" in printed or "rule comparison_figures:" in printed

    first, _ = dates("title=One")
    assert len(first) >= 8
    assert dates("title=Two") == (first, False)
    for page in tmp_path.rglob("report.html"):
        assert "<h1>Two" in page.read_text(encoding="utf-8")
    shutil.rmtree(tmp_path / ".snakemake")  # as in a folder that was moved
    narrow, _ = dates("title=Two", "figures={width: 89}")
    assert narrow.keys() == first.keys()
    assert not narrow.items() & first.items()
