"""The whole workflow's time, and where it goes.

Usage: OPENBLAS_NUM_THREADS=1 python benchmarks/workflow.py PART...
The parts are compile, demo, one-core, screen, and any count of synthetic responses, for which only
p-values are computed, at B = 999. For demo, --release names a checkout of version 1.0.0 in which
`make setup` has been run; its demo then takes turns with ours.
"""

import argparse
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import chdir
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

from palmrt.bundle import ROOT
from palmrt.cli.run import snakemake_command
from palmrt.config.analysis import DEMO_TABLE
from palmrt.inference.dispatch import compile_kernels
from palmrt.pipeline.steps.gather import gather
from palmrt.pipeline.steps.job import run_job
from palmrt.pipeline.steps.prepare import prepare
from palmrt.report.figures.catalogue import write_figures
from palmrt.report.folder import ResultFolder
from palmrt.report.page import write_page
from palmrt.simulation.demo import write_demo

CORES, ALTERNATIONS = 2, 4
RELEASED_TESTS = "[huber, ols, f, dispersion, spread, breusch-pagan]"
COMPILE = [sys.executable, str(ROOT / "scripts/compile_kernels.py")]


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def snakemake(folder: Path, *arguments: str) -> float:
    command = snakemake_command(["--cores", str(CORES), *arguments])
    return seconds(lambda: subprocess.run(command, cwd=folder, check=True, capture_output=True))


def compilation(folder: Path) -> None:
    def compile_in(cache: str, *jobs: list[str]) -> None:
        environment = os.environ | {"PALMRT_CACHE_DIR": str(folder / cache)}
        for process in [subprocess.Popen([*COMPILE, *job], env=environment) for job in jobs]:
            if process.wait():
                raise RuntimeError("the kernels did not compile")

    print(
        f"compiling in one process: {seconds(lambda: compile_in('a', ['huber', 'quantile'])):.0f} s"
    )
    print(
        "side by side, as the workflow does:"
        f" {seconds(lambda: compile_in('b', ['huber'], ['quantile'])):.0f} s"
    )


def _in_warm_processes(folder: Path) -> dict[str, float]:
    """The seconds of a finished demo's own work, done again with everything already imported."""
    out = folder / "results"
    config = ResultFolder(out).config
    jobs = [(job, out / "work/tests" / f"{job.stem}.json") for job in out.glob("cohort/jobs/*.npz")]

    def tables() -> None:
        write_demo(DEMO_TABLE)
        prepare(config, out / "cohort")
        gather(config, out)

    def report() -> None:
        write_figures(ResultFolder(out), CORES)
        write_page(ResultFolder(out))  # the workflow writes the workbook beside it

    with chdir(folder):
        run_job(*jobs[0])
        tables()
        report()
        with get_context("fork").Pool(CORES) as pool:
            tests = seconds(lambda: pool.starmap(run_job, jobs, chunksize=1))
        return {"tests": tests, "tables": seconds(tables), "report": seconds(report)}


def _released_demo(release: Path, folder: Path) -> float:
    command: list[str | Path] = [release / ".venv/bin/snakemake", "-s", release / "Snakefile"]
    command += ["--cores", str(CORES)]
    return seconds(lambda: subprocess.run(command, cwd=folder, check=True, capture_output=True))


def demo(folder: Path, release: Path | None) -> None:
    if release:
        script = [release / ".venv/bin/python", release / "scripts/compile_kernels.py"]
        subprocess.run([*script, "huber", "quantile"], check=True)
    turns = []
    for _ in range(ALTERNATIONS):
        theirs, six, ours = (Path(tempfile.mkdtemp(dir=folder)) for _ in range(3))
        turn = {"release": _released_demo(release, theirs)} if release else {}
        turn["six tests"] = snakemake(six, "--config", f"tests={RELEASED_TESTS}")
        turn["defaults"] = snakemake(ours)
        turn["on 40 cores, estimated"] = estimate_for_40_cores(ours, turn["defaults"])
        work = _in_warm_processes(ours)
        turns.append(turn | work | {"start-up": turn["defaults"] - sum(work.values())})
    times = pd.DataFrame(turns)
    print(times.round(1).T.assign(mean=times.mean().round(1)))
    mean = times.mean()
    print(f"start-up and scheduling: {mean['start-up'] / mean['defaults']:.1%}")
    for name in ("six tests", "defaults") if release else ():
        print(f"{name}: {mean['release'] / mean[name]:.2f} times as fast as the release")
    size = (ours / "results/report.html").stat().st_size / 1e6
    snakemake(ours)
    print(f"report.html {size:.1f} MB, rebuilt in {snakemake(ours, '--config', 'fdr=0.1'):.0f} s")


def one_core(folder: Path) -> None:
    print(f"demo on 1 core: {snakemake(folder, '--cores', '1'):.0f} s")


def estimate_for_40_cores(folder: Path, wall: float) -> float:
    """The time outside the tests, plus the mean job and its start for each round of 40 jobs."""
    # A process's log is made as it starts and stays empty; its output is written as it ends.
    out = folder / "results"
    starts = {log.stem: log.stat().st_mtime for log in out.glob("logs/tests/*.log")}
    ends = [(out / f"work/tests/{name}.json").stat().st_mtime for name in starts]
    jobs = len(list(out.glob("cohort/jobs/*.npz")))
    start_up = seconds(lambda: subprocess.run([*COMPILE, "huber"], check=True))
    job = (sum(ends) - sum(starts.values()) - len(ends) * start_up) / jobs + start_up
    return wall - (max(ends) - min(starts.values())) + job * math.ceil(jobs / 40)


def many_responses(folder: Path, count: int) -> None:
    write_demo(folder / "synthetic.csv", count)
    settings = [
        "--config",
        "table=synthetic.csv",
        "id=id",
        "intervals=false",
        "permutations=999",
        "synthetic=true",
        "exposure=group",
    ]
    settings += ["covariates=age + sex + bmi + age:bmi + sex:bmi", "responses=\\sof\\s"]
    wall = snakemake(folder, "results/cohort", *settings)
    graph = snakemake(folder, "--dry-run", *settings)
    wall += snakemake(folder, *settings)
    size = (folder / "results/report.html").stat().st_size / 1e6
    print(
        f"{count} responses: {wall:.0f} s, {1000 * wall / count:.0f} ms each; dry run {graph:.1f}"
        f" s; report.html {size:.1f} MB"
    )
    print(f"  on 40 cores, estimated: {estimate_for_40_cores(folder, wall):.0f} s")


def screen(folder: Path) -> None:
    """One planted shift among 7,000 synthetic responses, with `max_permutations`."""
    rng, case = np.random.default_rng(0), np.arange(176) < 99
    values = pd.DataFrame(rng.lognormal(size=(176, 7000))).add_prefix("feature ")
    values["feature 0"] += 1.5 * case
    people = {"group": np.where(case, "Case", "Control"), "age": rng.integers(20, 80, 176)}
    pd.DataFrame(people).join(values).to_csv(folder / "s.csv", index=False, float_format="%.5g")
    settings = ["table=s.csv", "exposure=group", "covariates=age", "responses=feature"]
    settings += ["intervals=false", "max_permutations=139999", "synthetic=true"]
    wall = snakemake(folder, "--config", *settings)
    size = (folder / "results/report.html").stat().st_size / 1e6
    print(f"screen: {wall:.0f} s; report.html {size:.1f} MB")
    for test, results in ResultFolder(folder / "results").results.groupby("test", sort=False):
        nulls = results.p_value[results.response != "feature 0"]
        print(
            f"  {test}: {results.permutations.mean():.0f} permutations on average; found"
            f" {results.response[results.q_value <= 0.05].tolist()}; p ≤ 0.05 in"
            f" {(nulls <= 0.05).mean():.4f} of the nulls, and p ≤ 0.001 in"
            f" {(nulls <= 0.001).mean():.4f}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("parts", nargs="+")
    parser.add_argument("--release", type=lambda path: Path(path).resolve())
    arguments = parser.parse_args()
    named: dict[str, Callable[[Path], None]] = {
        "compile": compilation,
        "demo": partial(demo, release=arguments.release),
        "one-core": one_core,
        "screen": screen,
    }
    compile_kernels(["huber", "quantile"])
    for part in arguments.parts:
        with tempfile.TemporaryDirectory() as scratch:
            if part.isdigit():
                many_responses(Path(scratch), int(part))
            else:
                named[part](Path(scratch))
