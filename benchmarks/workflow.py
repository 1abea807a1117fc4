"""The whole workflow's time.

Usage: OPENBLAS_NUM_THREADS=1 python benchmarks/workflow.py PART... [--release CHECKOUT] [--turns N]
The parts are cold, demo, small, frame (the demo with only the F-test), python, screen, and any
count of synthetic responses, for which only p-values are computed, at B = 999. CHECKOUT is of an
earlier version, in which `make setup` has been run. It takes turns with this one in the
first four parts.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from palmrt import analyse
from palmrt.analysis.folder import load_study
from palmrt.config.yaml_file import read_yaml
from palmrt.inference.dispatch import compile_kernels
from palmrt.simulation.demo import write_demo

CORES = 2
PALMRT = Path(sys.executable).with_name("palmrt")
SAME_TESTS = ["transform=log", "tests=[moderated, f]", "findings={level: moderated}"]
"""The two versions choose other tests for a small study, so both are given these."""


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def snakemake(folder: Path, *arguments: str, palmrt: Path = PALMRT, is_cold: bool = False) -> float:
    command = [str(palmrt), "run", "--cores", str(CORES), *arguments]
    environment = os.environ | ({"PALMRT_CACHE_DIR": str(folder / "cache")} if is_cold else {})
    return seconds(
        lambda: subprocess.run(
            command, cwd=folder, env=environment, check=True, capture_output=True
        )
    )


def mice() -> pd.DataFrame:
    """Make six synthetic mice against six, with 30 responses."""
    rng, is_case = np.random.default_rng(0), np.arange(12) < 6
    values = rng.lognormal(1, 0.4, (12, 30)) * 3.0 ** np.outer(is_case, np.arange(30) < 6)
    about = pd.DataFrame({"group": np.where(is_case, "Case", "Control"), "sex": ["F", "M"] * 6})
    return about.join(pd.DataFrame(values).add_prefix("type "))


def small_study(folder: Path, palmrt: Path = PALMRT) -> list[str]:
    """Write the mice, and the config that this version's `init` proposes for them."""
    mice().to_csv(folder / "mice.csv", index=False)
    subprocess.run([palmrt, "init", "mice.csv"], cwd=folder, check=True, capture_output=True)
    return ["mice.yaml", "--config", *SAME_TESTS]


def in_python(turns: int, folder: Path) -> None:
    """Time `palmrt.analyse` on the mice, in turns with a run of the same config."""
    times: dict[str, list[float]] = defaultdict(list)
    for turn in range(turns):
        place = Path(tempfile.mkdtemp(dir=folder))
        times["the workflow"].append(snakemake(place, small_study(place)[0]))
        keys = read_yaml(place / "mice.yaml")
        del keys["table"]
        call = partial(analyse, mice(), **keys)
        if turn == 0:
            print(f"The first call, which also imports SciPy, takes {seconds(call):.2f} s")
        times["analyse"].append(seconds(call))
    table = pd.DataFrame(times)
    print("python", table.T.assign(mean=table.mean()).round(2), sep="\n")
    print(f"analyse takes {table['analyse'].sum() / table['the workflow'].sum():.3f} of the time")


def in_turns(part: str, release: Path | None, turns: int, folder: Path) -> None:
    """`palmrt run` in a new folder. Only the cold demo starts without compiled kernels."""
    commands = {"this version": PALMRT}
    if release:
        commands["the release"] = release / ".venv/bin/palmrt"
        script = [release / ".venv/bin/python", release / "scripts/compile_kernels.py"]
        subprocess.run([*script, "huber", "quantile"], check=True)
    times: dict[str, list[float]] = defaultdict(list)
    for _, (name, command) in product(range(turns), commands.items()):
        place = Path(tempfile.mkdtemp(dir=folder))
        arguments = ["--config", "tests=[f]"] if part == "frame" else []
        arguments = small_study(place, command) if part == "small" else arguments
        wall = snakemake(place, *arguments, palmrt=command, is_cold=part == "cold")
        times[name].append(wall)
        if part == "demo":
            times[f"{name}, again"].append(snakemake(place, palmrt=command))
    table = pd.DataFrame(times)
    print(part, table.T.assign(mean=table.mean()).round(1), sep="\n")
    if release:
        print(f"{table['the release'].sum() / table['this version'].sum():.2f} times as fast")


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
    wall = snakemake(folder, "--until", "prepare", *settings)
    graph = snakemake(folder, "--dry-run", *settings)
    wall += snakemake(folder, *settings)
    size = (folder / "results/report.html").stat().st_size / 1e6
    print(
        f"{count} responses: {wall:.0f} s, {1000 * wall / count:.0f} ms each; dry run {graph:.1f}"
        f" s; report.html {size:.1f} MB"
    )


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
    for test, results in load_study(folder / "results").results.groupby("test", sort=False):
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
    parser.add_argument("--turns", type=int, default=4)
    arguments = parser.parse_args()
    compile_kernels(["huber", "quantile"])
    for part in arguments.parts:
        with tempfile.TemporaryDirectory() as scratch:
            if part.isdigit():
                many_responses(Path(scratch), int(part))
            elif part == "python":
                in_python(arguments.turns, Path(scratch))
            elif part == "screen":
                screen(Path(scratch))
            elif part in ("cold", "demo", "small", "frame"):
                in_turns(part, arguments.release, arguments.turns, Path(scratch))
            else:
                parser.error(f"unknown part {part!r}")
