"""Fold changes and nulls planted in real cohorts: palmrt's tests of level beside limma.

Usage: OPENBLAS_NUM_THREADS=1 python benchmarks/planted.py COHORTS_FOLDER RATES.tsv [DRAWS]
It needs Debian's r-bioc-limma and r-cran-statmod. It writes the rates, and a figure beside them.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from cohorts import impact, me_cfs_people, milieu_interieur
from matplotlib.ticker import NullLocator
from planting import ALPHA, Draw, draws, limma, moderated, rates

import palmrt
from palmrt.common.arrays import Floats
from palmrt.common.palette import GREY
from palmrt.inference.registry import TESTS, PlotStyle
from palmrt.report.figures.style import Page, figure_style

COHORTS = {"Milieu Intérieur": milieu_interieur, "IMPACT": impact, "ME/CFS": me_cfs_people}
SIZES = {"alike": (6, 8, 12, 20, 40, 60, 120), "unequal": (12, 20, 40, 120), "older": (20, 120)}
PERMUTED_RESPONSES = 2000
"""In each cell. The permutation test takes the first draws that hold so many responses."""


def studentised(drawn: list[Draw]) -> Floats:
    """With as many permutations as a lone finding needs."""
    responses = drawn[0].y.shape[1]
    settings = {"permutations": 199, "max_permutations": max(20 * responses, 1999)}
    return np.array(
        [
            [
                palmrt.location_test(
                    y, d.x, d.z, seed=seed, interval=False, studentise=True, **settings
                ).p_value
                for y in d.y.T
            ]
            for seed, d in enumerate(drawn[: PERMUTED_RESPONSES // responses + 1])
        ]
    )


def cell(folder: Path, count: int, cohort: str, groups: str, n: int) -> list[dict[str, object]]:
    drawn = list(draws(COHORTS[cohort](folder), groups, n, count))
    p_values = moderated(drawn)[:, :, 0]
    _, low, high = moderated(drawn[:: max(count // 50, 1)], interval=True).transpose(2, 0, 1)
    shifts = np.array([draw.shifts for draw in drawn[:: max(count // 50, 1)]])
    coverage = ((low <= shifts) & (shifts <= high))[~np.isnan(low)].mean()
    measured = {
        "moderated": rates(p_values, drawn) | {"coverage": coverage},
        "limma": rates(limma(drawn), drawn),
        "studentised": rates(studentised(drawn), drawn),
    }
    where = {"cohort": cohort, "groups": groups, "n": n}
    return [where | {"method": method} | each for method, each in measured.items()]


def figure_of(table: pd.DataFrame) -> Page:
    figure = Page(7.2, 6)
    rows = (
        ("alike", "power", "Like groups:\npower at q ≤ 0.05", 1.0),
        ("alike", "false", "Like groups:\nfalse findings at p ≤ 0.05", 0.17),
        ("unequal", "false", "A small, wider group:\nfalse findings at p ≤ 0.05", 0.17),
    )
    styles = {name: TESTS[name].style for name in ("moderated", "studentised")}
    styles["limma"] = PlotStyle(GREY, "^")
    for (i, j), axes in np.ndenumerate(figure.subplots(3, 3, sharex=True, sharey="row")):
        (groups, measure, title, top), cohort = rows[i], list(COHORTS)[j]
        for method, style in styles.items():
            line = table[
                (table[["cohort", "groups", "method"]] == [cohort, groups, method]).all(axis=1)
            ]
            axes.plot(
                line["n"],
                line[measure],
                color=style.colour,
                marker=style.marker,
                ms=4,
                label=method,
            )
        if measure == "false":
            axes.axhline(ALPHA, color="black", linewidth=0.7, linestyle=":")
        axes.set(xscale="log", ylim=(-0.03 * top, top), title=cohort if i == 0 else "")
        axes.set(ylabel=title if j == 0 else "", xlabel="Samples in all" if i == 2 else "")
        axes.set_xticks(SIZES["alike"], map(str, SIZES["alike"]))
        axes.xaxis.set_minor_locator(NullLocator())
    figure.entitle("Synthetic fold changes planted in real cohorts")
    figure.explain(figure.own_keys())
    return figure


if __name__ == "__main__":
    folder, target, count = Path(sys.argv[1]), Path(sys.argv[2]), int([*sys.argv, "150"][3])
    cells = [(c, groups, n) for c, groups in product(COHORTS, SIZES) for n in SIZES[groups]]
    with ProcessPoolExecutor() as pool:
        futures = [pool.submit(cell, folder, count, *each) for each in cells]
        table = pd.DataFrame([row for future in futures for row in future.result()])
    table.to_csv(target, sep="\t", index=False, float_format="%.3f")
    with figure_style():
        figure_of(table).savefig(target.with_suffix(".png"), dpi=110)
