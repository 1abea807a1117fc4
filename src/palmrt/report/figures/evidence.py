"""Each response's evidence of a difference in level, against its size and against spread."""

import math
import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from palmrt.common.arrays import Floats
from palmrt.common.palette import BLUE, GREEN, GREY, VERMILION
from palmrt.report.figures import forest
from palmrt.report.figures.estimates import axis_title, points_of
from palmrt.report.figures.style import titled, wrapped
from palmrt.report.folder import ResponseRow, ResultFolder

_MOST_NAMED = 8


def volcano_figure(folder: ResultFolder) -> Figure | None:
    test = folder.level_test
    sized = (row for row in folder.effect_rows if math.isfinite(row.of(test).estimate))
    rows = folder.strongest_first(sized, test)
    if test is None or len(rows) < 2:
        return None
    figure = Figure((7.5, 4.2), layout="constrained")
    axes = figure.subplots()
    sizes = points_of(folder, rows, test)[:, 0]
    forest.set_scale(axes, sizes, is_ratio=folder.has_folds)
    is_higher, sizes = sizes > float(folder.has_folds), np.clip(sizes, *axes.get_xlim())
    heights = -np.log10(np.maximum([row.of(test).p_value for row in rows], 1e-300))
    found = np.array([folder.is_finding(row, test) for row in rows])
    is_slope = folder.kind == "numeric" and not folder.cohort.interaction
    up, down = ("Rises", "Falls") if is_slope else ("Higher", "Lower")
    for name, chosen, colour in (
        (f"{up}, q ≤ {folder.config.fdr:g}", found & is_higher, VERMILION),
        (f"{down}, q ≤ {folder.config.fdr:g}", found & ~is_higher, BLUE),
        ("No finding", ~found, GREY),
    ):
        label = f"{name} ({chosen.sum():,})"
        axes.scatter(sizes[chosen], heights[chosen], 16, colour, alpha=0.7, lw=0, label=label)
    if test.permutes:
        ceiling = -math.log10(folder.smallest_p(test))
        axes.axhline(ceiling, color=GREY, lw=0.7, ls=":", label="Smallest possible p")

    # Numbered from left to right and set at three heights, as equal p-values crowd one line.
    named = sorted(np.flatnonzero(found)[:_MOST_NAMED], key=sizes.__getitem__)
    for number, k in enumerate(named, 1):
        lift = (0, 5 + 8 * (number % 3))
        axes.annotate(
            str(number),
            (sizes[k], heights[k]),
            lift,
            textcoords="offset points",
            ha="center",
            fontsize=7.5,
        )
        axes.plot([], [], " ", label=f"{number}  {wrapped(rows[k].title, 30, 2)}")
    axes.set_ylim(0, 1.14 * max(axes.get_ylim()[1], 1))
    axes.set(xlabel=axis_title(folder, test), ylabel=f"−log10 p ({test.title})")
    figure.legend(loc="outside right center", fontsize=7.5)
    title = titled(f"Level, {folder.direction}", folder.config.synthetic)
    axes.set_title(wrapped(title, 60, 2), fontsize=9.5)
    return figure


_CLASSES = {
    (False, False): ("No finding", "#b0b0b0", "o"),
    (True, False): ("Level", VERMILION, "s"),
    (False, True): ("Spread", GREEN, "^"),
    (True, True): ("Both", BLUE, "D"),
}
_LABEL_LINES = 26
_PATCH = {"facecolor": "white", "linewidth": 0, "pad": 0.3}


def _name_findings(axes: Axes, rows: list[ResponseRow], points: Floats) -> None:
    """Numbers at the points and names in the margin, since findings pile up at the smallest p."""
    names = [wrapped(row.title, 40, 5) for row in rows]
    tops = np.cumsum([0, *(name.count("\n") + 1.4 for name in names)]) / _LABEL_LINES
    reach = 0.045 * points.max(initial=1)
    clusters: dict[int, list[int]] = {}
    for index in np.flatnonzero(tops[1:] <= 1).tolist():
        for left, text, side in ((1.1, str(index + 1), "right"), (1.12, names[index], "left")):
            axes.text(
                left, 1 - tops[index], text, transform=axes.transAxes, fontsize=8, ha=side, va="top"
            )
        near = (
            i for i in clusters if (np.abs(points[i] - points[index]) < (1.6 * reach, reach)).all()
        )
        clusters.setdefault(next(near, index), []).append(index)
    for members in clusters.values():
        numbers = textwrap.fill(", ".join(str(index + 1) for index in members), 9)
        place = (points[members, 0].mean(), points[members, 1].min())
        axes.annotate(
            numbers,
            place,
            (0, -4),
            textcoords="offset points",
            fontsize=7,
            ha="center",
            va="top",
            bbox=_PATCH,
        )


def overview_figure(folder: ResultFolder) -> Figure | None:
    level, spread, config = folder.level_test, folder.spread_test, folder.config
    rows = [r for r in folder.effect_rows if r.of(level).p_value + r.of(spread).p_value >= 0]
    if level is None or spread is None or not rows:
        return None
    rows = folder.strongest_first(rows, level, spread)
    p_values = np.array([[row.of(test).p_value for test in (level, spread)] for row in rows])
    points = -np.log10(np.maximum(p_values, 1e-300))
    classes = [folder.differences(row) for row in rows]
    found = [index for index, differs in enumerate(classes) if any(differs)]

    figure = Figure((7.2, 4.6), layout="constrained")
    axes = figure.subplots()
    for differs, (name, colour, marker) in _CLASSES.items():
        chosen = points[[kind == differs for kind in classes]]
        label = f"{name} ({len(chosen):,})"
        axes.scatter(
            chosen[:, 0],
            chosen[:, 1],
            26 if len(rows) < 300 else 12,
            colour,
            marker=marker,
            edgecolors="white",
            linewidths=0.4,
            label=label,
            zorder=3,
        )
    _name_findings(axes, [rows[index] for index in found], points[found])
    for axis, test, draw_line, reach in zip(
        (axes.xaxis, axes.yaxis),
        (level, spread),
        (axes.axvline, axes.axhline),
        points.max(axis=0),
        strict=True,
    ):
        axis.set_label_text(
            f"{test.target.capitalize()}: p-value of the {test.title.removesuffix('-test')} test"
        )
        axis.set_major_locator(MaxNLocator(6, integer=True))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{10**-value:g}"))
        floor = -math.log10(folder.smallest_p(test)) if test.permutes else 1.0
        if test.permutes:
            draw_line(
                floor,
                color=GREY,
                linewidth=0.7,
                linestyle=":",
                label="Smallest possible p" if test == level or not level.permutes else None,
            )
        (axes.set_xlim if test == level else axes.set_ylim)(-0.1, 1.05 * max(reach, floor))
    title = f"Evidence, {folder.direction}; findings at q ≤ {config.fdr:g}"
    figure.suptitle(
        wrapped(titled(title, config.synthetic), 95, 2),
        fontsize=9.5,
    )
    figure.legend(loc="outside lower center", ncols=5, handletextpad=0.3, columnspacing=1.2)
    return figure
