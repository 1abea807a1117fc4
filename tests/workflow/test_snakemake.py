"""The workflow as users start it: outputs, mistakes, reruns and faults."""

import json
import os
import re
import shutil
import signal
import subprocess
import time
import zipfile

import numpy as np
import pandas as pd
import pytest
from helpers import (
    BIN,
    analyse,
    config_in,
    finished_jobs,
    run,
    small_cohort,
    snakemake,
    snakemake_command,
    write_project,
)

from palmrt.common.files import checksum

TABLE = "results/results.tsv"


def expected_table(folder, **changes):
    analyse(config_in(folder, outdir=folder / "expected", **changes))
    return (folder / "expected/results.tsv").read_bytes()


@pytest.mark.slow
def test_a_run_and_what_each_change_reruns(tmp_path):
    write_project(tmp_path)
    out = tmp_path / "results"
    printed = snakemake(tmp_path)
    assert "Report: results/report.html" in printed
    assert "B cells: higher in Case" in printed
    assert (tmp_path / TABLE).read_bytes() == expected_table(tmp_path)
    figures = {
        f"{name}.{kind}"
        for name in (
            "overview",
            "intervals",
            "spread-ratios",
            "findings-level",
            "findings-spread",
            "top-findings",
            "top-findings-adjusted",
            "volcano",
            "heatmap",
            "components",
        )
        for kind in ("pdf", "png")
    }
    assert {file.name for file in out.glob("figures/[!.]*")} == figures
    recorded = json.loads((out / "run.json").read_text())
    assert (recorded["format_version"], recorded["config"]["permutations"]) == (3, 99)
    assert recorded["inputs"]["cohort.csv"]["sha256"] == checksum(tmp_path / "cohort.csv")
    assert "synthetic" not in (out / "summary.txt").read_text()
    jobs = finished_jobs(tmp_path)
    assert len(jobs) == 3 + 1  # the last for the tests that do not permute
    assert "Nothing to be done" in snakemake(tmp_path)

    snakemake(tmp_path, "--report", "archive.zip")
    with zipfile.ZipFile(tmp_path / "archive.zip") as archive:
        assert {"overview.png", "results.tsv"} <= {
            name.split("/")[-1] for name in archive.namelist()
        }
        assert any(
            b"guaranteed 90" in archive.read(name)
            for name in archive.namelist()
            if name.count("/") == 1
        )

    snakemake(tmp_path, "--config", "fdr=0.2")
    assert "false discovery rate of 20%" in (out / "report.html").read_text(encoding="utf-8")
    assert finished_jobs(tmp_path) == jobs

    # One column changes and one goes, in a file that is dated before the run.
    frame = small_cohort().drop(columns="NK cells")
    frame.loc[0, "B cells"] = 99
    frame.to_csv(tmp_path / "cohort.csv", index=False)
    os.utime(tmp_path / "cohort.csv", (10**9, 10**9))
    snakemake(tmp_path)
    assert (tmp_path / TABLE).read_bytes() == expected_table(tmp_path)
    assert "NK cells" not in (out / "report.html").read_text(encoding="utf-8")
    assert len(finished_jobs(tmp_path).items() - jobs.items()) == 1 + 1

    shutil.rmtree(tmp_path / ".snakemake")  # as when a result folder is moved
    snakemake(tmp_path, TABLE, "--config", "seed=1", "batch_size=2", cores=1)
    assert (tmp_path / TABLE).read_bytes() == expected_table(tmp_path, seed=1)


@pytest.mark.slow
def test_a_killed_run_resumes_with_the_same_result(tmp_path):
    frame = small_cohort()
    frame = frame.assign(**{f"{k} cells": frame["B cells"] ** (1 / k) for k in range(2, 6)})
    write_project(tmp_path, frame, batch_size=1)
    process = subprocess.Popen(
        snakemake_command(TABLE, cores=1),
        cwd=tmp_path,
        start_new_session=True,
        stderr=subprocess.DEVNULL,
    )
    while len(finished_jobs(tmp_path)) < 3 and process.poll() is None:
        time.sleep(0.02)
    process.send_signal(signal.SIGSTOP)
    refused = snakemake(tmp_path, TABLE, succeeds=False)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    assert "another run is writing to results" in refused
    assert not (tmp_path / TABLE).exists()
    done = sorted(finished_jobs(tmp_path).items(), key=lambda item: item[1])
    # What a job killed in mid-write leaves behind.
    waiting = next(
        j for j in tmp_path.glob("results/work/jobs/*.npz") if f"{j.stem}.json" not in dict(done)
    )
    (tmp_path / f"results/work/tests/.partial-0-{waiting.stem}.json").write_text("[[")

    snakemake(tmp_path, TABLE, cores=1)
    assert set(done[:2]) <= finished_jobs(tmp_path).items()
    assert (tmp_path / TABLE).read_bytes() == expected_table(tmp_path)

    # After a kill while compiling, that step's file is there and is due to be made again.
    for gathered in tmp_path.glob("results/work/*/*/run.json"):
        gathered.unlink()
    assert "rule publish" in snakemake(tmp_path, "--dry-run", "--forcerun", "compile_kernels")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"covariate": "age"}, "Did you mean 'covariates'?"),
        ({"covariates": "agee"}, "Did you mean 'age'?"),
        ({"table": "cohort.cvs"}, "Did you mean 'cohort.csv'?"),
        ({"outdir": "."}, "would overwrite figures/volcano.png"),
    ],
)
@pytest.mark.slow
def test_a_mistake_stops_the_run_before_any_test(changes, message, tmp_path):
    write_project(tmp_path, **changes)
    (tmp_path / "figures").mkdir()
    (tmp_path / "figures/volcano.png").touch()
    printed = snakemake(tmp_path, succeeds=False)
    assert message in printed
    assert "Traceback" not in printed
    assert not finished_jobs(tmp_path)
    assert (tmp_path / "figures/volcano.png").exists()


@pytest.mark.slow
def test_names_never_become_paths_or_shell_words(tmp_path):
    names = ["../../a/b {x} cells", "$(touch ran); `touch ran` 'cells\"", "NA"]
    frame = small_cohort().set_axis([*small_cohort().columns[:4], *names], axis=1)
    folder = write_project(
        tmp_path / "a b", frame, responses=names, outdir="it's $HOME; x", response_figures=True
    )
    snakemake(folder)
    results = pd.read_csv(folder / "it's $HOME; x/results.tsv", sep="\t", keep_default_na=False)
    assert list(results.response.unique()) == names
    assert len(list(folder.glob("it's*/figures/responses/*.pdf"))) == 3
    assert not list(tmp_path.rglob("ran"))


@pytest.mark.slow
def test_init_check_and_run(tmp_path):
    small_cohort().to_excel(tmp_path / "my study.xlsx", index=False, startrow=2)
    run(tmp_path, BIN / "palmrt", "init", "my study.xlsx")
    assert "exists already" in run(
        tmp_path, BIN / "palmrt", "init", "my study.xlsx", succeeds=False
    )
    checked = run(tmp_path, BIN / "palmrt", "check", "my study.yaml")
    for line in ("Case (30) against the reference, Control (30)", "age, sex[T.M]", "Responses   3"):
        assert line in checked
    run(
        tmp_path,
        BIN / "palmrt",
        "run",
        "my study.yaml",
        "results/my-study/results.tsv",
        "--config",
        "permutations=99",
    )
    small_cohort().to_csv(tmp_path / "cohort.csv", index=False)
    expected = expected_table(tmp_path, tests=None, transform=None, exposure="group")
    assert (tmp_path / "results/my-study/results.tsv").read_bytes() == expected


@pytest.mark.slow
def test_the_graph_has_a_job_for_each_cell_type_and_shares_results_with_palmrt_run(tmp_path):
    write_project(tmp_path, tests=["huber"])

    def planned():
        return sorted(re.findall(r"wildcards: response=([\w-]+)", snakemake(tmp_path, "--dry-run")))

    snakemake(tmp_path, "--until", "prepare")
    assert planned() == ["B-cells", "NK-cells", "Na-ve-T-cells"]
    run(tmp_path, BIN / "palmrt", "run", "my.yaml")
    assert "Nothing to be done" in snakemake(tmp_path)
    write_project(
        tmp_path, small_cohort().assign(**{"new cells": np.arange(60) / 7}), tests=["huber"]
    )
    snakemake(tmp_path, "--until", "prepare")
    assert planned() == ["new-cells"]


OWN_RULE = """
rule counted:
    input: "results/results.tsv"
    output: "counted.txt"
    params: label=config["my_label"]
    shell: "(echo {params.label}; cat {input}) > {output}"

rule table:
    output: "made.csv"
    shell: "cp cohort.csv {output}"
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    "use",
    [
        "include: str(SNAKEFILE)",
        "module m:\n    snakefile: str(SNAKEFILE)\n    config: config\nuse rule * from m as m_*",
    ],
    ids=["include", "module"],
)
def test_a_users_own_rule_and_key_never_see_stale_results(use, tmp_path):
    write_project(tmp_path, tests=["f"], table="made.csv", my_label="mine")
    head = 'from palmrt.bundle import SNAKEFILE\nconfigfile: "my.yaml"\n'
    head += 'rule all:\n    input: "counted.txt"'
    (tmp_path / "Snakefile").write_text(f"{head}\n{use}\n{OWN_RULE}")
    command = [BIN / "snakemake", "--cores", "2"]
    expected = b"mine\n" + expected_table(tmp_path, tests=["f"])
    run(tmp_path, *command)
    assert (tmp_path / "counted.txt").read_bytes() == expected
    assert "Nothing to be done" in run(tmp_path, *command)
    analyse(config_in(tmp_path, tests=["f"], covariates=""))
    run(tmp_path, *command)
    assert (tmp_path / "counted.txt").read_bytes() == expected
    (tmp_path / "counted.txt").unlink()
    run(tmp_path, *command, "--forcerun", "m_publish" if "module" in use else "publish")
    assert (tmp_path / "counted.txt").read_bytes() == expected
    assert "'covariates'" in run(tmp_path, *command, "--config", "covariate=age", succeeds=False)
