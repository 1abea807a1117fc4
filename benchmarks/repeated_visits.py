"""People with several samples: weights and time courses, beside lmerTest, on real visits.

Usage: OPENBLAS_NUM_THREADS=1 python benchmarks/repeated_visits.py COHORTS_FOLDER [DRAWS] [alone]
It needs Debian's r-cran-lmertest, unless it is run `alone`. Each draw takes people of the pertussis
cohort, gives them a synthetic exposure at random, and plants effects in a fifth of the responses.
"""

import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from cohorts import logarithms
from planting import Draw, rates

from palmrt.analysis.running import study_of
from palmrt.common.arrays import Floats, Indices
from palmrt.config.analysis import Analysis

Generator = np.random.Generator
RESPONSES = 20
VISITS = 5
STANDARD_ERRORS = 3.75
PILOTS = 30
PLANTED = np.arange(RESPONSES) < RESPONSES // 5
WEIGHTED = {"visits": "weighted"}
COURSE = {"visits": {"summary": "change", "column": "visit", "from": 0}}


@dataclass(frozen=True)
class Visits:
    people: Indices
    visits: Indices
    x: Floats
    y: Floats

    def with_effects(self, dose: Floats, shifts: Floats) -> "Visits":
        return replace(self, y=self.y + np.outer(dose, shifts))


@cache
def real_visits() -> Floats:
    """The logarithms by person, visit and cell type, less each visit's mean."""
    folder = Path(sys.argv[1]) / "pertussis"
    cells = pd.read_csv(folder / "2021LD_pbmc_cell_frequency.tsv", sep="\t")
    table = cells.merge(pd.read_csv(folder / "2021LD_specimen.tsv", sep="\t")).pivot(
        index=["subject_id", "planned_day_relative_to_boost"],
        columns="cell_type_name",
        values="percent_live_cell",
    )
    logs = logarithms(table.dropna(axis=1).to_numpy())
    logs = logs.reshape(-1, VISITS, logs.shape[1])
    return np.asarray(logs - logs.mean(axis=0))


def sampled(counts: Indices, rng: Generator, in_order: bool = False) -> Visits:
    """Each person gives so many of their visits. Half of the cohort's types serve in every draw."""
    logs = real_visits()[:, :, ::2][:, :, :RESPONSES]
    people = np.repeat(np.arange(len(counts)), counts)
    visits = np.concatenate([np.arange(count) for count in counts])
    chosen = rng.permutation(len(logs))[people]
    own = np.concatenate([rng.permutation(VISITS)[:count] for count in counts])
    return Visits(people, visits, np.zeros(len(people)), logs[chosen, visits if in_order else own])


def pairs_and_singles(n: int, rng: Generator, is_unequal: bool = False) -> Visits:
    draw = sampled(np.where(np.arange(n) < n // 3, 2, 1), rng)
    is_case = draw.people % (4 if is_unequal else 2) == 0
    x = np.where(draw.people < n // 3, draw.visits, is_case).astype(float)
    return replace(draw, x=x, y=draw.y * np.where(is_unequal & (x == 1), 2, 1)[:, None])


def some_change_group(n: int, rng: Generator) -> Visits:
    counts = rng.integers(1, VISITS + 1, n)
    changers = max(n // 6, 2)
    counts[:changers] = counts[:changers].clip(min=2)
    draw = sampled(counts, rng)
    has_changed = (draw.people < changers) & (2 * draw.visits >= counts[draw.people])
    return replace(draw, x=((draw.people % 2 == 1) ^ has_changed).astype(float))


def a_score(n: int, rng: Generator) -> Visits:
    draw = sampled(rng.integers(1, VISITS + 1, n), rng)
    return replace(draw, x=rng.normal(size=n)[draw.people] + rng.normal(size=len(draw.people)))


def own_slopes(n: int, rng: Generator) -> Visits:
    draw = sampled(rng.integers(2, VISITS + 1, n), rng)
    within = real_visits().std(axis=1, ddof=1).mean(axis=0)[::2][:RESPONSES]
    slopes = rng.normal(0, 0.5, (n, RESPONSES)) * within
    x = draw.visits.astype(float)
    return replace(draw, x=x, y=draw.y + slopes[draw.people] * x[:, None])


def a_course(n: int, visits: int, is_unequal: bool, rng: Generator) -> Visits:
    """15% of the later visits are lost."""
    draw = sampled(np.full(n, visits), rng, in_order=True)
    x = (draw.people % (4 if is_unequal else 2) == 0).astype(float)
    y = draw.y * np.where(is_unequal & (x == 1), 2, 1)[:, None]
    kept = (draw.visits == 0) | (rng.random(len(x)) > 0.15)
    return Visits(draw.people[kept], draw.visits[kept], x[kept], y[kept])


def ours(draw: Visits, keys: dict[str, Any], intervals: bool = False) -> pd.DataFrame:
    table = pd.DataFrame(draw.y).add_prefix("type ")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        table.assign(person=draw.people, visit=draw.visits, x=draw.x).to_csv(path, index=False)
        settings = {"table": path, "participant": "person", "exposure": "x", "responses": "type"}
        settings |= {"tests": ["moderated"], "intervals": intervals} | keys
        study = study_of(Analysis.model_validate(settings))
    return study.results


def lmer(drawn: list[Visits], terms: str) -> Floats:
    rows = [np.c_[np.full(len(d.x), k), d.people, d.x, d.visits, d.y] for k, d in enumerate(drawn)]
    with tempfile.NamedTemporaryFile(suffix=".csv") as file:
        np.savetxt(file.name, np.vstack(rows), "%.10g", ",")
        script = Path(__file__).with_name("lmer.R")
        printed = subprocess.check_output(["Rscript", script, file.name, terms], text=True)
    return np.loadtxt(printed.replace("NA", "nan").splitlines(), ndmin=2)


def scored(p_values: Floats) -> str:
    empty = np.empty(0)
    drawn = [Draw(empty, empty, empty, PLANTED.astype(float))] * len(p_values)
    return "{false:.3f} / {power:.2f}".format(**rates(p_values, drawn))


def peer(drawn: list[Visits], terms: str) -> str:
    return "" if "alone" in sys.argv else scored(lmer(drawn, terms))


def weighted_row(name: str, make: Callable[[int, Generator], Visits], n: int, count: int) -> str:
    """A planted shift is so many standard deviations of the estimates in some pilot draws."""
    rng = np.random.default_rng(n)
    pilots = [ours(make(n, rng), WEIGHTED)["estimate"] for _ in range(PILOTS)]
    shifts = PLANTED * STANDARD_ERRORS * np.std(pilots, axis=0)
    drawn = [draw.with_effects(draw.x, shifts) for draw in (make(n, rng) for _ in range(count))]
    tested = [ours(draw, WEIGHTED, intervals=True) for draw in drawn]
    covered = np.mean([(t["ci_low"] <= shifts) & (shifts <= t["ci_high"]) for t in tested])
    p_values = np.array([each["p_value"] for each in tested])
    return f"| {name} | {n} | {scored(p_values)} | {covered:.3f} | {peer(drawn, 'x')} |"


def course_row(n: int, visits: int, is_unequal: bool, count: int) -> str:
    """Each planted response peaks at the second visit."""
    rng = np.random.default_rng(n)
    make = partial(a_course, n, visits, is_unequal)
    plain = {"visits": COURSE["visits"] | {"to": 1}}
    pilots = [ours(make(rng), plain)["estimate"] for _ in range(PILOTS)]
    shifts = PLANTED * 1.1 * STANDARD_ERRORS * np.nanstd(pilots, axis=0)
    drawn = [
        d.with_effects(d.x * (d.visits == 1), shifts) for d in (make(rng) for _ in range(count))
    ]
    p_values = np.array([ours(draw, COURSE)["p_value"] for draw in drawn])
    name = f"A course of {visits} visits" + (
        ", with a smaller and wider group" if is_unequal else ""
    )
    return f"| {name} | {n} | {scored(p_values)} | | {peer(drawn, 'x * visit')} |"


def growth() -> None:
    """Time and memory, from the table to the results with their intervals."""
    rng = np.random.default_rng(0)
    for count in (250, 500, 1000):
        people = np.repeat(np.arange(count), 5)
        y = rng.normal(size=(count, 65))[people] + rng.normal(size=(len(people), 65))
        y[rng.random(y.shape) < 0.02] = np.nan
        draw = Visits(people, np.arange(len(people)) % 5, rng.normal(size=len(people)), y)
        start = time.perf_counter()
        ours(draw, WEIGHTED, intervals=True)
        seconds = time.perf_counter() - start
        tracemalloc.start()
        ours(draw, WEIGHTED, intervals=True)
        peak = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        print(f"{len(people):,} samples: {seconds:.1f} s, {peak:.0f} MB", flush=True)


DESIGNS: dict[str, Callable[[int, Generator], Visits]] = {
    "A third have both conditions": pairs_and_singles,
    "The same, with a smaller and wider group": partial(pairs_and_singles, is_unequal=True),
    "A few people change group": some_change_group,
    "A score that varies between and within people": a_score,
    "Time, where people have their own slopes": own_slopes,
}
COURSES = ((16, 3, False), (16, 5, False), (30, 5, False), (16, 3, True), (30, 5, True))

if __name__ == "__main__":
    draws = int([*sys.argv, "150"][2])
    growth()
    print("| design | people | palmrt | coverage | lmerTest |")
    with ProcessPoolExecutor() as pool:
        rows = [
            pool.submit(weighted_row, *each, n, draws) for each in DESIGNS.items() for n in (12, 30)
        ]
        rows += [pool.submit(course_row, *each, draws) for each in COURSES]
        for row in rows:
            print(row.result(), flush=True)
