"""Each response's evidence: against its size, against spread, and as a histogram."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from palmrt.analysis.study import ResponseRow, Study
from palmrt.common.arrays import Floats
from palmrt.common.palette import BLUE, GREEN, GREY, VERMILION
from palmrt.inference.registry import RegisteredTest
from palmrt.report.axes import VOLCANO_FRAME, Volcano
from palmrt.report.figures import forest
from palmrt.report.figures.estimates import axis_title
from palmrt.report.figures.style import titled, wrapped

_SIZE = (6.4, 4.8)
_MOST_NAMED, _FEWEST_NAMED = 10, 3
_TURNS = np.linspace(0, 2 * np.pi, 24, endpoint=False)
_OFFSETS = np.concatenate([r * np.c_[np.sin(_TURNS), np.cos(_TURNS)] for r in range(12, 260, 10)])
"""In pixels, the nearest first: where a name may stand, seen from its point."""


def _covers(boxes: Floats, points: Floats, margin: float) -> Floats:
    """How many of the points each box holds. A box is its two corners."""
    inside = (boxes[:, None, 0] - margin < points) & (points < boxes[:, None, 1] + margin)
    return np.asarray(inside.all(axis=2).sum(axis=1), dtype=np.float64)


def name_points(axes: Axes, rows: list[ResponseRow], points: Floats, count: int) -> None:
    """Name the first `count` points. Each name takes the nearest free place, or is left out."""
    dots, frame = axes.transData.transform(points), axes.bbox.get_points()
    taken, leaders = np.empty((0, 2, 2)), np.empty((0, 2))
    along = np.linspace(0.1, 1, 25)[:, None]
    for row, point, dot in zip(rows[:count], points, dots, strict=False):
        name = axes.text(0, 0, wrapped(row.title, 34, 2), fontsize=7.5, ha="center", va="center")
        name.set_position(point)
        half, ends = np.array(name.get_window_extent().size) / 2 + 2, dot + _OFFSETS
        centres = ends + half * np.sign(_OFFSETS.round())
        boxes = np.stack([centres - half, centres + half], axis=1)
        is_apart = (boxes[:, None, 1] < taken[:, 0]) | (taken[:, 1] < boxes[:, None, 0])
        is_inside = ((frame[0] <= boxes[:, 0]) & (boxes[:, 1] <= frame[1])).all(axis=1)
        if not (is_free := is_inside & np.all(np.any(is_apart, axis=2), axis=1)).any():
            name.remove()
            continue
        lines = dot + along * _OFFSETS[:, None]
        struck = (taken[:, 0] < lines[:, :, None]) & (lines[:, :, None] < taken[:, 1])
        clashes = _covers(boxes, dots[:500], 4) + _covers(boxes, leaders, 0)
        clashes += struck.all(axis=3).sum(axis=(1, 2))
        best = int(np.argmin(np.where(is_free, clashes, np.inf)))
        centre, end = axes.transData.inverted().transform([centres[best], ends[best]])
        name.set_position(centre)
        axes.plot(*np.c_[point, end], color=GREY, lw=0.5, scalex=False, scaley=False)
        taken, leaders = np.r_[taken, boxes[[best]]], np.r_[leaders, lines[best]]


def _framed() -> tuple[Figure, Axes]:
    """The frame is fixed, so that the names stay where they were placed."""
    figure = Figure(_SIZE)
    return figure, figure.add_axes(VOLCANO_FRAME)


def _finish(figure: Figure, title: str, study: Study) -> None:
    figure.suptitle(wrapped(titled(title, study.config.synthetic), 80, 2), fontsize=9.5)
    figure.legend(loc="lower center", ncols=5, fontsize=7.5, handletextpad=0.2, columnspacing=1)


def _how_many_named(found: int) -> int:
    return int(np.clip(found, _FEWEST_NAMED, _MOST_NAMED))


def volcano_figure(study: Study) -> Figure | None:
    test, volcano = study.level_test, Volcano.of(study)
    if test is None or volcano is None:
        return None
    (figure, axes), points = _framed(), np.c_[volcano.sizes, volcano.heights]
    forest.set_scale(axes, np.array(volcano.limits), volcano.is_ratio)
    axes.set(xlim=volcano.limits, ylim=(0, volcano.top))
    is_higher = volcano.sizes > float(volcano.is_ratio)
    found = np.array([row.is_found_by(test) for row in volcano.rows])
    null, fdr = int(volcano.is_ratio), f"q ≤ {study.config.fdr:g}"
    for name, chosen, colour in (
        (f"Above {null}, {fdr}", found & is_higher, VERMILION),
        (f"Below {null}, {fdr}", found & ~is_higher, BLUE),
        ("No finding", ~found, GREY),
    ):
        label = f"{name} ({chosen.sum():,})"
        x, y = points[chosen].T
        axes.scatter(x, y, 18, colour, alpha=0.75, lw=0, label=label, zorder=3)
    if test.permutes:
        ceiling = -math.log10(study.smallest_p(test))
        axes.axhline(ceiling, color=GREY, lw=0.7, ls=":", label="Smallest possible p")
    axes.set(xlabel=axis_title(study, test), ylabel=f"−log10 p ({test.title})")
    name_points(axes, volcano.rows, points, _how_many_named(found.sum()))
    _finish(figure, f"Level, {study.question.subject}", study)
    return figure


_CLASSES = {
    (False, False): ("No finding", "#b0b0b0", "o"),
    (True, False): ("Level", VERMILION, "s"),
    (False, True): ("Spread", GREEN, "^"),
    (True, True): ("Both", BLUE, "D"),
}


def overview_figure(study: Study) -> Figure | None:
    level, spread, config = study.level_test, study.spread_test, study.config
    rows = [r for r in study.effect_rows if r.of(level).p_value + r.of(spread).p_value >= 0]
    if level is None or spread is None or not rows:
        return None
    rows = study.strongest_first(rows, level, spread)
    rows.sort(key=lambda row: not any(study.differences(row)))
    p_values = np.array([[row.of(test).p_value for test in (level, spread)] for row in rows])
    points = -np.log10(np.maximum(p_values, 1e-300))
    classes = [study.differences(row) for row in rows]

    figure, axes = _framed()
    for differs, (name, colour, marker) in _CLASSES.items():
        x, y = points[[kind == differs for kind in classes]].T
        size, label = 26 if len(rows) < 300 else 12, f"{name} ({len(x):,})"
        axes.scatter(x, y, size, colour, marker=marker, lw=0, label=label, zorder=3)
    for axis, test, draw_line, set_limits, reach in (
        (axes.xaxis, level, axes.axvline, axes.set_xlim, points[:, 0].max()),
        (axes.yaxis, spread, axes.axhline, axes.set_ylim, points[:, 1].max()),
    ):
        title = f"{test.target.capitalize()}: p-value of the {test.in_a_sentence} test"
        axis.set_label_text(title)
        axis.set_major_locator(MaxNLocator(6, integer=True))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{10**-value:g}"))
        floor = -math.log10(study.smallest_p(test)) if test.permutes else 1.0
        if test.permutes:
            label = "Smallest possible p" if test == level or not level.permutes else "_"
            draw_line(floor, color=GREY, linewidth=0.7, linestyle=":", label=label)
        set_limits(-0.1, 1.2 * max(reach, floor))
    name_points(axes, rows, points, _how_many_named(sum(map(any, classes))))
    _finish(figure, f"Evidence, {study.question.subject}; findings at q ≤ {config.fdr:g}", study)
    return figure


_FEWEST_IN_A_HISTOGRAM = 5


def _draw_histogram(axes: Axes, p_values: Floats, test: RegisteredTest) -> None:
    bins = 20 if len(p_values) >= 100 else 10
    # A permutation's p-value often lies on an edge, and 0.05 belongs with the small ones.
    counts, edges = np.histogram(np.maximum(p_values - 1e-12, 0), bins, (0, 1))
    axes.stairs(counts, edges, fill=True, color=test.style.colour, alpha=0.75)
    axes.axhline(len(p_values) / bins, color="k", lw=0.8, ls="--", label="If nothing differed")
    axes.set(title=f"{test.target.capitalize()} ({test.title})", xlabel="p-value", xlim=(0, 1))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))


def p_value_figure(study: Study) -> Figure | None:
    panels = []
    for test in study.chosen_tests:
        p_values = np.array([row.of(test).p_value for row in study.effect_rows])
        if np.isfinite(p_values).sum() >= _FEWEST_IN_A_HISTOGRAM:
            panels.append((p_values[np.isfinite(p_values)], test))
    if not panels:
        return None
    figure = Figure((2.2 + 2.6 * len(panels), 2.9), layout="constrained")
    for place, panel in enumerate(panels, 1):
        _draw_histogram(figure.add_subplot(1, len(panels), place), *panel)
    figure.axes[0].set_ylabel("Contrasts" if study.cohort.parts else "Responses")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center")
    figure.suptitle(titled("All p-values", study.config.synthetic), fontsize=9.5)
    return figure
