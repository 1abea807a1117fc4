"""Each response's evidence: against its size, against spread, and as a histogram."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from palmrt.analysis.study import ResponseRow, Study
from palmrt.common.arrays import Floats, Mask
from palmrt.common.palette import BLUE, GREEN, GREY, VERMILION
from palmrt.inference.registry import RegisteredTest
from palmrt.report.axes import Frame, Volcano
from palmrt.report.figures import forest
from palmrt.report.figures.estimates import axis_title
from palmrt.report.figures.lettering import height_of, width_of, wrapped
from palmrt.report.figures.style import Page, fitted, scaled
from palmrt.report.text.phrases import phrases_of

_MOST_NAMED = 6
_FEWEST_NAMED = 3
_TURNS = np.linspace(0, 2 * np.pi, 24, endpoint=False)
_OFFSETS = np.concatenate([r * np.c_[np.sin(_TURNS), np.cos(_TURNS)] for r in range(12, 170, 10)])
"""In pixels, the nearest first: where a name may stand, seen from its point."""


def _covers(boxes: Floats, points: Floats, margin: float) -> Mask:
    """Say which boxes hold any of the points. A box is its two corners."""
    inside = (boxes[:, None, 0] - margin < points) & (points < boxes[:, None, 1] + margin)
    return np.asarray(np.any(np.all(inside, axis=2), axis=1))


def _own_side(axes: Axes, x: float, divide: float | None) -> Floats:
    """Give the corners of the part of the axes that lies on a point's side of the divide."""
    frame = axes.bbox.get_points().copy()
    if divide is not None:
        frame[int(x < divide), 0] = axes.transData.transform((divide, 0))[0]
    return np.asarray(frame)


def name_points(
    axes: Axes, rows: list[ResponseRow], points: Floats, count: int, divide: float | None = None
) -> None:
    """Name the first `count` points. A name that finds no free place on its side is left out."""
    dots = axes.transData.transform(points)
    spots = np.unique((dots / 3).round(), axis=0) * 3  # thousands of points share a few places
    dpi = axes.figure.dpi
    taken = np.empty((0, 2, 2))
    leaders = np.empty((0, 2))
    along = np.linspace(0.1, 1, 25)[:, None]
    for row, point, dot in zip(rows[:count], points, dots, strict=False):
        frame = _own_side(axes, point[0], divide)
        name = wrapped(row.title, min(scaled(1.5), 0.9 * np.ptp(frame[:, 0]) / dpi), 2)
        half = dpi * np.array([width_of(name), height_of(name)]) / 2 + 2
        ends = dot + _OFFSETS
        centres = ends + half * np.sign(_OFFSETS.round())
        boxes = np.stack([centres - half, centres + half], axis=1)
        lines = dot + along * _OFFSETS[:, None]
        is_apart = (boxes[:, None, 1] < taken[:, 0]) | (taken[:, 1] < boxes[:, None, 0])
        struck = (taken[:, 0] < lines[:, :, None]) & (lines[:, :, None] < taken[:, 1])
        is_free = ((frame[0] <= boxes[:, 0]) & (boxes[:, 1] <= frame[1])).all(axis=1)
        is_free &= np.all(np.any(is_apart, axis=2), axis=1)
        is_free &= ~np.any(np.all(struck, axis=3), axis=(1, 2))
        is_free &= ~_covers(boxes, spots, 8) & ~_covers(boxes, leaders, 0)
        if not is_free.any():
            continue
        best = int(np.argmax(is_free))
        centre, end = axes.transData.inverted().transform([centres[best], ends[best]])
        axes.text(centre[0], centre[1], name, ha="center", va="center")
        axes.plot(*np.c_[point, end], color=GREY, lw=0.4, scalex=False, scaley=False)
        taken = np.r_[taken, boxes[[best]]]
        leaders = np.r_[leaders, lines[best]]


def _framed(study: Study) -> tuple[Page, Axes, float]:
    """Give a page whose axes stay where they are, as the names must; and their width in inches."""
    frame = Frame.of(study.spec.figures)
    page = Page(frame.width, frame.height, layout=None)
    return page, page.add_axes(frame.axes), frame.width * frame.axes[2]


def _finish(page: Page, title: str, study: Study) -> None:
    height = page.get_figheight()
    page.entitle(title, study.spec.synthetic)
    page.explain(page.own_keys(), place="lower center")
    page.set_figheight(height)  # the frame has room for both


def _how_many_named(found: int) -> int:
    return min(found, _MOST_NAMED) or _FEWEST_NAMED


def volcano_pages(study: Study) -> list[Page]:
    test = study.level_test
    volcano = Volcano.of(study)
    if test is None or volcano is None:
        return []
    figure, axes, inches = _framed(study)
    points = np.c_[volcano.sizes, volcano.heights]
    forest.set_scale(axes, volcano.limits, volcano.is_ratio, inches)
    axes.set_ylim(0, volcano.top)
    is_higher = volcano.sizes > float(volcano.is_ratio)
    found = np.array([row.is_found_by(test) for row in volcano.rows])
    null = int(volcano.is_ratio)
    fdr = f"q ≤ {study.spec.fdr:g}"
    for name, chosen, colour in (
        (f"Above {null}, {fdr}", found & is_higher, VERMILION),
        (f"Below {null}, {fdr}", found & ~is_higher, BLUE),
        ("No finding", ~found, GREY),
    ):
        label = f"{name} ({chosen.sum():,})"
        x, y = points[chosen].T
        axes.scatter(x, y, 12, colour, alpha=0.75, lw=0, label=label, zorder=3)
    if test.permutes:
        ceiling = -math.log10(study.smallest_p(test))
        axes.axhline(ceiling, color=GREY, lw=0.7, ls=":", label="Smallest possible p")
    axes.set(xlabel=wrapped(axis_title(study, test), inches, 2), ylabel=f"−log10 p ({test.title})")
    name_points(axes, volcano.rows, points, _how_many_named(found.sum()), divide=null)
    _finish(figure, f"Level, {phrases_of(study.question).subject}", study)
    return [figure]


_CLASSES = {
    (False, False): ("No finding", "#b0b0b0", "o"),
    (True, False): ("Level", VERMILION, "s"),
    (False, True): ("Spread", GREEN, "^"),
    (True, True): ("Both", BLUE, "D"),
}


def overview_pages(study: Study) -> list[Page]:
    level = study.level_test
    spread = study.spread_test
    spec = study.spec
    rows = [r for r in study.effect_rows if r.of(level).p_value + r.of(spread).p_value >= 0]
    if level is None or spread is None or not rows:
        return []
    rows = study.strongest_first(rows, level, spread)
    rows.sort(key=lambda row: not any(study.differences(row)))
    p_values = np.array([[row.of(test).p_value for test in (level, spread)] for row in rows])
    points = -np.log10(np.maximum(p_values, 1e-300))
    classes = [study.differences(row) for row in rows]

    figure, axes, inches = _framed(study)
    for differs, (name, colour, marker) in _CLASSES.items():
        x, y = points[[kind == differs for kind in classes]].T
        size = 16 if len(rows) < 300 else 8
        label = f"{name} ({len(x):,})"
        axes.scatter(x, y, size, colour, marker=marker, lw=0, label=label, zorder=3)
    for axis, test, draw_line, set_limits, reach in (
        (axes.xaxis, level, axes.axvline, axes.set_xlim, points[:, 0].max()),
        (axes.yaxis, spread, axes.axhline, axes.set_ylim, points[:, 1].max()),
    ):
        title = f"{test.target.capitalize()}: p-value of the {test.in_a_sentence} test"
        axis.set_label_text(wrapped(title, inches if axis is axes.xaxis else scaled(2.6), 2))
        axis.set_major_locator(MaxNLocator(4, integer=True))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{10**-value:g}"))
        floor = -math.log10(study.smallest_p(test)) if test.permutes else 1.0
        if test.permutes:
            label = "Smallest possible p" if test == level or not level.permutes else "_"
            draw_line(floor, color=GREY, linewidth=0.7, linestyle=":", label=label)
        set_limits(-0.1, 1.2 * max(reach, floor))
    name_points(axes, rows, points, _how_many_named(sum(map(any, classes))))
    subject = phrases_of(study.question).subject
    _finish(figure, f"Evidence, {subject}; findings at q ≤ {spec.fdr:g}", study)
    return [figure]


_FEWEST_IN_A_HISTOGRAM = 20
"""Fewer p-values have no shape."""


def _draw_histogram(axes: Axes, p_values: Floats, test: RegisteredTest) -> None:
    bins = 20 if len(p_values) >= 100 else 10
    # A permutation's p-value often lies on an edge, and 0.05 belongs with the small ones.
    counts, edges = np.histogram(np.maximum(p_values - 1e-12, 0), bins, (0, 1))
    axes.stairs(counts, edges, fill=True, color=test.style.colour, alpha=0.75)
    axes.axhline(len(p_values) / bins, color="k", lw=0.8, ls="--", label="If nothing differed")
    axes.set(title=f"{test.target.capitalize()}\n({test.title})", xlabel="p-value", xlim=(0, 1))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))


def p_value_pages(study: Study) -> list[Page]:
    panels = []
    for test in study.chosen_tests:
        p_values = np.array([row.of(test).p_value for row in study.effect_rows])
        if np.isfinite(p_values).sum() >= _FEWEST_IN_A_HISTOGRAM:
            panels.append((p_values[np.isfinite(p_values)], test))
    if not panels:
        return []
    figure = Page(fitted(4.6 if panels[1:] else 3), scaled(1.7))
    for place, panel in enumerate(panels, 1):
        _draw_histogram(figure.add_subplot(1, len(panels), place), *panel)
    figure.axes[0].set_ylabel("Contrasts" if study.cohort.effects[1:] else "Responses")
    figure.explain(figure.own_keys())
    figure.entitle("All p-values", study.spec.synthetic)
    return [figure]
