"""On a real SLURM of two nodes, which `make test-slurm` starts."""

import json
import os
import re
import subprocess
import time
from pathlib import Path

import pytest
import yaml
from helpers import BIN, CONFIG, ROOT, analyse, config_in, run, small_cohort, write_project

pytestmark = pytest.mark.slurm
# This cluster has no accounting database, and its jobs end in seconds.
QUICK = ["--seconds-between-status-checks", "2"]
SLURM = [
    *QUICK,
    "--slurm-status-command",
    "squeue",
    "--slurm-init-seconds-before-status-checks",
    "2",
]
SETTINGS = {
    "tests": ["huber", "adjusted-spread"],
    "covariates": "age + `touch ran`",
    "max_permutations": 499,
}


@pytest.fixture
def project(tmp_path):
    assert "SLURM_CONF" in os.environ, "run this through `make test-slurm`"
    frame = small_cohort().rename(columns={"sex": "touch ran"})
    frame = frame.assign(**{"root of B cells": frame["B cells"] ** 0.5})
    return write_project(tmp_path, frame, **SETTINGS)


def local_result(project):
    return (
        analyse(config_in(project, outdir=str(project / "local"), **SETTINGS)).path / "results.tsv"
    ).read_bytes()


def submissions(project, columns, states="all"):
    lines = run(project, "squeue", f"--states={states}", "--noheader", "--format", f"%Z {columns}")
    return [line.split()[1:] for line in lines.splitlines() if Path(line.split()[0]) == project]


def started(project, *arguments):
    with (project / "printed.txt").open("w") as log:
        command = [BIN / "palmrt", "run", "my.yaml", *arguments]
        return subprocess.Popen(command, cwd=project, stdout=log, stderr=log)


def wait_until(condition, main):
    while not (found := condition()):
        assert main.poll() is None, "the run ended first"
        time.sleep(0.2)
    return found


def assert_ends_well(main, project):
    assert main.wait(timeout=600) == 0, (project / "printed.txt").read_text()


def test_jobs_are_bundled_and_see_neither_a_shell_nor_a_later_edit(project):
    typed = [f"covariates={SETTINGS['covariates']}", "title=$(touch ran) #2"]
    main = started(project, "--profile=slurm", *SLURM, "--config", *typed)
    wait_until((project / "results/work/lock").exists, main)
    (project / "my.yaml").write_text("outdir: [half an edit")
    assert_ends_well(main, project)

    submitted = [" ".join(words) for words in submissions(project, "%T %C %m %l")]
    assert len(submitted) == 3  # the kernels, the responses, the figures
    assert all(re.fullmatch(r"COMPLETED 1 \d+M \d+:00", line) for line in submitted), submitted
    assert not list(project.rglob("ran"))
    assert (
        json.loads((project / "results/run.json").read_text())["config"]["title"]
        == "$(touch ran) #2"
    )
    assert "$(touch ran) #2" in (project / "results/report.html").read_text(encoding="utf-8")
    assert (project / "results/results.tsv").read_bytes() == local_result(project)


def test_a_module_is_bundled_too_and_outlasts_a_cancelled_job(project):
    settings = {"cytometry": CONFIG | SETTINGS}
    (project / "outer.yaml").write_text(yaml.safe_dump(settings))
    example = re.findall(r"(?s)```snakemake\n(.*?)```", (ROOT / "docs/cluster.md").read_text())[1]
    (project / "Snakefile").write_text(f"configfile: 'outer.yaml'\n{example}")
    command = [BIN / "snakemake", "--profile", ROOT / "workflow/profiles/slurm", *SLURM]
    command += ["--group-components", "tests=2", "--", "results/results.tsv"]
    with (project / "printed.txt").open("w") as log:
        main = subprocess.Popen(command, cwd=project, stdout=log, stderr=log)
    wait_until(lambda: list(project.glob("results/logs/tests/*.log")), main)
    run(project, "scancel", wait_until(lambda: submissions(project, "%i", "running"), main)[0][0])
    assert_ends_well(main, project)

    submitted = submissions(project, "%T %N")
    assert {state for state, *_ in submitted} == {"CANCELLED", "COMPLETED"}
    assert {node for _, *nodes in submitted for node in nodes} == {"first", "second"}
    assert len(submitted) == 5  # the kernels, two bundles and one of them again, the figures
    assert (project / "results/results.tsv").read_bytes() == local_result(project)


def test_the_generic_profile_outlasts_a_killed_job(project):
    start = [BIN / "palmrt", "run"]
    command = [*start, "my.yaml", "results/results.tsv", "--profile", "generic", *QUICK]
    with (project / "printed.txt").open("w") as log:
        main = subprocess.Popen(command, cwd=project, stdout=log, stderr=log)
    (job,) = wait_until(lambda: submissions(project, "%i", "running"), main)[0]
    run(project, "scancel", job)
    assert_ends_well(main, project)
    assert sorted(submissions(project, "%T")) == [["CANCELLED"], *[["COMPLETED"]] * 3]
    assert (project / "results/results.tsv").read_bytes() == local_result(project)
    assert "for ever" not in (project / "printed.txt").read_text()
