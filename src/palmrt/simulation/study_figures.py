"""The paper's simulation figures, from rates.tsv and ecdf.tsv."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from palmrt.analysis.contents import ledger_of
from palmrt.analysis.tsv import read_tsv
from palmrt.common.palette import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION
from palmrt.inference.registry import TESTS
from palmrt.report.figures.style import Page, figure_style, fitted, frame_null_ecdf, save

_PAIRS = {
    "huber_huber": ("Huber-Huber", VERMILION, "o"),
    "huber_l1": ("Huber-L1", ORANGE, "v"),
    "huber_l2": ("Huber-L2", PURPLE, "P"),
    "ols_huber": ("OLS-Huber", GREEN, "D"),
    "ols_l1": ("OLS-L1", SKY, "X"),
    "ols_l2": ("OLS-L2", BLUE, "s"),
}
_COMPARATORS = {
    "freedman-lane": ("Freedman-Lane", ORANGE, "v"),
    "cyclic": ("Cyclic permutation", GREEN, "P"),
    "residual": ("Residual permutation", PURPLE, "X"),
}
_METHODS = (
    _PAIRS
    | _COMPARATORS
    | {name: (test.title, test.style.colour, test.style.marker) for name, test in TESTS.items()}
)


def _panels(
    frame: pd.DataFrame, down: str, labels: tuple[str, str], title: str
) -> tuple[Page, Iterator[tuple[Axes, pd.DataFrame]]]:
    """A panel for each value of `down` and each error law, with its rows."""
    rows = list(dict.fromkeys(frame[down]))
    columns = list(dict.fromkeys(frame["errors"]))
    figure = Page(fitted(max(0.8 + 1.6 * len(columns), 5)), 0.4 + 1.4 * len(rows))
    grid = figure.subplots(len(rows), len(columns), squeeze=False)
    figure.entitle(title, synthetic=True)
    cells = []
    for (i, j), axes in np.ndenumerate(grid):
        cell = frame[(frame[down] == rows[i]) & (frame["errors"] == columns[j])]
        name = f"{rows[i]} design" if down == "design" else f"{down} = {rows[i]:g}"
        axes.set_title(f"{name}\n{columns[j]} errors")
        axes.set(
            xlabel=labels[0] if i == len(rows) - 1 else "",
            ylabel=labels[1] if j == 0 else "",
            visible=len(cell) > 0,
        )
        cells.append((axes, cell))
    return figure, iter(cells)


def _draw_rates(axes: Axes, cell: pd.DataFrame, across: str) -> None:
    for method, (label, colour, marker) in _METHODS.items():
        line = cell[cell["method"] == method].drop_duplicates(across).sort_values(across)
        if len(line):
            errors = (
                1.96 * line["standard_error"]
                if method in ("huber_huber", "ols_l2", *TESTS)
                else None
            )
            axes.errorbar(
                line[across],
                line["rate"],
                errors,
                color=colour,
                marker=marker,
                markersize=3,
                linewidth=1,
                label=label,
            )


def _relative_to_f(location: pd.DataFrame) -> pd.DataFrame:
    """Power over the F-test's on the same data. The errors treat the latter as known."""
    keys = ["design", "errors", "n", "p", "target_power", "trials", "permutations"]
    baseline = location[location["method"] == "f"].drop_duplicates(keys)[[*keys, "rate"]]
    merged = location[location["method"] != "f"].merge(
        baseline.rename(columns={"rate": "f_rate"}), on=keys
    )
    merged = merged[merged["f_rate"] > 0]
    return merged.assign(
        rate=merged["rate"] / merged["f_rate"],
        standard_error=merged["standard_error"] / merged["f_rate"],
    )


def study_figures(rates: pd.DataFrame, ecdf: pd.DataFrame) -> Iterator[tuple[str, Page]]:
    for (n, p), frame in ecdf.groupby(["n", "p"]):
        figure, cells = _panels(
            frame, "design", ("α", "Share with p ≤ α"), f"Null p-values, n = {n}, p = {p}"
        )
        for axes, cell in cells:
            frame_null_ecdf(axes)
            for method in ("huber_huber", "ols_huber", "ols_l2", "f"):
                line = cell[cell["method"] == method].drop_duplicates("alpha")
                axes.step(
                    line["alpha"],
                    line["share"],
                    where="post",
                    color=_METHODS[method][1],
                    linewidth=1,
                    label=_METHODS[method][0],
                )
        yield f"null-ecdf-n{n}-p{p}", figure

    location = rates[rates["family"] == "location"]
    rivals = location[location["method"].isin(["huber_huber", "studentised", "f", *_COMPARATORS])]
    for (n, p), frame in rivals.groupby(["n", "p"]):
        if frame["target_power"].nunique() > 1:
            labels = ("F-test power (0: no effect)", "Share rejected")
            figure, cells = _panels(frame, "design", labels, f"Other tests, n = {n}, p = {p}")
            for axes, cell in cells:
                axes.axhline(0.05, color=GREY, linewidth=0.7, linestyle=":")
                _draw_rates(axes, cell, "target_power")
                axes.set_ylim(-0.03, 1.03)
            yield f"comparators-n{n}-p{p}", figure

    ours = location[~location["method"].isin(_COMPARATORS)]
    relative = _relative_to_f(ours[ours["target_power"] > 0])
    for (n, p), frame in relative[relative["experiment"] != "sample_size"].groupby(["n", "p"]):
        figure, cells = _panels(
            frame,
            "design",
            ("F-test power", "Relative power"),
            f"Power relative to the F-test, n = {n}, p = {p}",
        )
        for axes, cell in cells:
            axes.axhline(1, color=GREY, linewidth=0.7)
            _draw_rates(axes, cell, "target_power")
            axes.set_xlim(0.1, 1)
        yield f"relative-power-n{n}-p{p}", figure
    for (power, p), frame in relative.groupby(["target_power", "p"]):
        varied = frame[frame.groupby(["design", "errors"])["n"].transform("nunique") > 1]
        if len(varied):
            figure, cells = _panels(
                varied,
                "design",
                ("n", "Relative power"),
                f"Power relative to the F-test's of {power:g}, p = {p}",
            )
            for axes, cell in cells:
                axes.axhline(1, color=GREY, linewidth=0.7)
                axes.set_xscale("log")
                _draw_rates(axes, cell, "n")
                axes.set_xticks(sorted(set(varied["n"])), map(str, sorted(set(varied["n"]))))
                axes.xaxis.set_minor_locator(NullLocator())
            yield f"sample-size-power{100 * power:.0f}-p{p}", figure

    dispersion = rates[(rates["experiment"] == "dispersion") & (rates["family"] == "groups")]
    for (design, p), frame in dispersion.groupby(["design", "p"]):
        figure, cells = _panels(
            frame,
            "n",
            ("β (the scale ratio is 1 + β)", "Power"),
            f"Tests of dispersion, {design} design, p = {p}",
        )
        for axes, cell in cells:
            axes.axhline(0.05, color=GREY, linewidth=0.7, linestyle=":")
            _draw_rates(axes, cell, "beta")
            axes.set_ylim(-0.03, 1.03)
        yield f"dispersion-power-{design}-p{p}", figure

    small = rates[(rates["experiment"] == "small_studies") & (rates["family"] == "groups")]
    for p, frame in small.groupby("p"):
        figure, cells = _panels(frame, "shift", ("n", "Share rejected"), f"Small studies, p = {p}")
        for axes, cell in cells:
            axes.axhline(0.05, color=GREY, linewidth=0.7, linestyle=":")
            _draw_rates(axes, cell, "n")
            axes.set_ylim(bottom=0)
        yield f"small-studies-p{p}", figure


def write_simulation_figures(outdir: Path, preset: str) -> None:
    place = Path("simulation", preset)
    rates, ecdf = (read_tsv(outdir / place / name) for name in ("rates.tsv", "ecdf.tsv"))
    with ledger_of(outdir).writing(f"simulation-figures-{preset}") as fresh, figure_style():
        for name, figure in study_figures(rates[rates["measure"] == "rejection"], ecdf):
            figure.explain(figure.own_keys())
            save([figure], fresh / place / "figures", name)
