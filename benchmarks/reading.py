"""Reading large tables, against `pandas.read_csv`. Each reading is a process of its own, in turn.

Usage: python benchmarks/reading.py [cells] [markers] [wide] [huge] [untidy]
"""

import csv
import gc
import os
import resource
import sys
import tempfile
import time
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from palmrt.cli.check import describe
from palmrt.config.analysis import Analysis
from palmrt.config.blocks import TableFile
from palmrt.pipeline.process import OBJECTS_BETWEEN_COLLECTIONS
from palmrt.proposal.proposing import propose
from palmrt.start.desk import Desk
from palmrt.start.view import view_of

ALTERNATIONS = 6


def cells(path: Path) -> dict[str, Any]:
    """5 million synthetic cells of 200 samples and 30 types, with barcodes and three markers."""
    rng, n = np.random.default_rng(0), 5_000_000
    sample = np.sort(rng.integers(0, 200, n))
    about = {"sample": sample, "group": np.where(sample % 2, "Case", "Control"), "age": sample // 3}
    types = pd.Categorical.from_codes(rng.integers(0, 30, n), [f"type {k}" for k in range(30)])
    markers = {name: rng.normal(size=n).round(3) for name in ("CD3", "CD4", "CD8")}
    frame = pd.DataFrame(about | {"celltype": types} | markers)
    frame.set_axis("cell-" + frame.index.astype(str)).to_csv(path)
    return {"table": {"path": path, "cells": {"sample": "sample", "type": "celltype"}}}


def markers(path: Path) -> dict[str, Any]:
    """As many cells, with the medians of 30 markers. A tenth of them is written ten times."""
    rng, n = np.random.default_rng(0), 500_000
    sample, names = rng.integers(0, 200, n), [f"CD{k}" for k in range(30)]
    frame = pd.DataFrame(rng.lognormal(size=(n, 30)).round(2), columns=names)
    about = {"sample": sample, "group": np.where(sample % 2, "Case", "Control"), "age": sample // 3}
    header, rows = (
        frame.assign(**about, type=rng.integers(0, 30, n)).to_csv(index=False).split("\n", 1)
    )
    path.write_text(f"{header}\n{rows * 10}", encoding="utf-8")
    return {
        "table": {"path": path, "cells": {"sample": "sample", "type": "type", "markers": names}}
    }


def wide(path: Path, rows: int = 600) -> dict[str, Any]:
    """Synthetic samples of 7,000 features."""
    frame = pd.DataFrame(np.random.default_rng(0).lognormal(size=(rows, 7000)).round(4))
    ids = np.arange(rows)
    about = {"id": ids, "group": np.where(ids % 2, "Control", "Case"), "age": ids % 61}
    pd.DataFrame(about).join(frame.add_prefix("feature ")).to_csv(path, index=False)
    return {"table": path, "id": "id", "responses": "feature"}


def huge(path: Path) -> dict[str, Any]:
    """14 million cells."""
    return wide(path, 2000)


def untidy(path: Path) -> dict[str, Any]:
    """The wide table as R writes it, with quotes and every digit, and 2% of its values missing."""
    config, rng = wide(path), np.random.default_rng(1)
    frame = pd.read_csv(path)
    features = frame.filter(like="feature") * rng.lognormal(sigma=0.1, size=(600, 7000))
    frame = frame.iloc[:, :3].join(features.mask(rng.random(features.shape) < 0.02))
    text = frame.to_csv(index=False, na_rep="NA", quoting=csv.QUOTE_NONNUMERIC)
    path.write_text(text.replace('"NA"', "NA"), encoding="utf-8")
    return config


def init_against_check(path: Path, config: dict[str, Any]) -> float:
    """Give the time of a proposal with its card, in times that of `check`."""
    start = time.perf_counter()
    propose(TableFile(path=str(path)))
    return (time.perf_counter() - start) / timed(path, config)[0]


def role_change_against_check(path: Path) -> float:
    """Give the time from a change of role in `palmrt start` to its card, on 200 rows."""
    config = wide(path, 200)
    os.chdir(path.parent)
    desk = Desk()
    desk.add_file(path.name)
    desk.update()
    start = time.perf_counter()
    desk.choices = desk.choices.with_roles(["feature 1"], "covariate")
    desk.update()
    assert view_of(desk)["reading"]["card"]
    return (time.perf_counter() - start) / timed(path, config)[0]


def collect_as_the_command_does() -> None:
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)


def timed(path: Path, config: dict[str, Any] | None) -> tuple[float, float]:
    """Seconds, and the peak memory in MB."""
    start = time.perf_counter()
    if config is None:
        pd.read_csv(path)
    else:
        design = {"exposure": {"column": "group", "case": "Case"}, "covariates": "age"}
        describe(Analysis.model_validate(config | design))
    return time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


if __name__ == "__main__":
    writers = {each.__name__: each for each in (cells, markers, wide, huge, untidy)}
    for write in (writers[name] for name in sys.argv[1:] or writers):
        with (
            tempfile.TemporaryDirectory() as folder,
            get_context("spawn").Pool(1, collect_as_the_command_does, maxtasksperchild=1) as pool,
        ):
            table = Path(folder) / "synthetic.csv"
            settings = pool.apply(write, (table,))
            turns = [
                [pool.apply(timed, (table, c)) for c in (None, settings)]
                for _ in range(ALTERNATIONS)
            ]
            if write is wide:
                ratios = [pool.apply(init_against_check, (table, settings)) for _ in range(3)]
                print(f"init takes {np.mean(ratios):.1f} times as long as check")
                ratios = [pool.apply(role_change_against_check, (table,)) for _ in range(3)]
                print(f"a change of role takes {np.mean(ratios):.1f} times as long as check")
        (theirs, _), (ours, memory) = np.mean(turns, axis=0)
        print(f"{write.__name__}: {ours:.1f} s, {ours / theirs:.1f} times pandas; {memory:.0f} MB")
