"""Groups of values side by side: their points, boxes, names and brackets."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D

from palmrt.common.arrays import Floats
from palmrt.report.figures.lettering import height_of, line_height, width_of, words_in, wrapped
from palmrt.report.figures.style import scaled
from palmrt.report.panels import Bracket

_GOLDEN = 0.618034
_HALF_WIDTH = 0.32
_BRACKET_GAP = 0.075
"""In inches, between a bracket and what lies below it."""


def draw_boxes(axes: Axes, boxes: Sequence[Floats]) -> None:
    """Each group's five quantiles: the whiskers' ends, the quartiles and the median."""
    outlines: list[list[tuple[float, float]]] = []
    strokes: list[list[tuple[float, float]]] = []
    for place, (low, first, median, third, high) in enumerate(boxes):
        left = place - _HALF_WIDTH
        right = place + _HALF_WIDTH
        if not np.isnan(median):
            outlines.append([(left, first), (right, first), (right, third), (left, third)])
            strokes += [[(place, low), (place, first)], [(place, third), (place, high)]]
            strokes.append([(left, median), (right, median)])
    axes.add_collection(
        PolyCollection(outlines, facecolors="none", edgecolors="k", lw=0.6, zorder=4)
    )
    axes.add_collection(LineCollection(strokes, colors="k", linewidths=[0.6, 0.6, 1.3], zorder=4))
    axes.autoscale()


def draw_medians(axes: Axes, medians: Floats) -> None:
    places = np.flatnonzero(~np.isnan(medians))
    left = places - _HALF_WIDTH
    axes.hlines(medians[places], left, places + _HALF_WIDTH, "k", linewidth=1.1, zorder=2)


def scattered(count: int) -> Floats:
    """Between -0.5 and 0.5 by rank, which says nothing of who a point is."""
    return np.arange(1, count + 1) * _GOLDEN % 1 - 0.5


def point_size(count: int) -> float:
    return 12 if count <= 40 else 5 if count <= 400 else 2


def draw_points(
    axes: Axes, groups: Sequence[Floats], colours: Sequence[str], width: float = 0.5
) -> None:
    size = point_size(sum(map(len, groups)))
    for place, (values, colour) in enumerate(zip(groups, colours, strict=True)):
        across = place + width * scattered(len(values))
        axes.scatter(across, np.sort(values), size, colour, alpha=0.75, linewidths=0, zorder=3)


def place_names(names: Sequence[str], inches_apart: float) -> tuple[list[str], bool]:
    """Wrap the names along an axis. They stand upright if their words do not fit side by side."""
    room = inches_apart - 0.04
    level = [wrapped(name, room) for name in names]
    words_fit = all(width_of(word) <= room for name in names for word in words_in(name))
    if words_fit and max(map(height_of, level)) <= 4 * line_height():
        return level, False
    lines = int(np.clip(0.9 * inches_apart / line_height(), 1, 3))
    return [wrapped(name, scaled(1.05), lines) for name in names], True


def names_height(names: Sequence[str], inches_apart: float) -> float:
    texts, are_upright = place_names(names, inches_apart)
    return max(map(width_of if are_upright else height_of, texts))


def name_places(axes: Axes, places: Floats, names: Sequence[str], inches_apart: float) -> None:
    texts, are_upright = place_names(names, inches_apart)
    axes.set_xticks(places, texts, rotation=90 * are_upright)


def name_groups(axes: Axes, names: Sequence[str], inches: float, title: str = "") -> None:
    """`inches` is about the axes' width."""
    name_places(axes, np.arange(float(len(names))), names, inches / (len(names) + 0.2))
    axes.set(xlim=(-0.6, len(names) - 0.4), xlabel=wrapped(title, inches, 2))


def blocks_apart(widths: Floats, inches: float) -> float:
    """Give the least distance between the middles of blocks that take these inches in all."""
    middles = np.cumsum(widths) - widths / 2
    return float(inches * np.diff(middles).min(initial=widths.sum()) / widths.sum())


def name_blocks(
    axes: Axes, ends: Floats, widths: Floats, names: Sequence[str], inches: float
) -> None:
    name_places(axes, ends - widths / 2, names, blocks_apart(widths, inches))


def group_keys(names: Sequence[str], colours: Sequence[str]) -> list[Line2D]:
    return [
        Line2D([], [], color=colour, marker="o", lw=0, ms=3.5, label=name)
        for name, colour in zip(names, colours, strict=True)
    ]


def stacked(brackets: Sequence[Bracket], inches_apart: float) -> list[tuple[Bracket, float]]:
    """Give each bracket its inches above the values: the short ones lowest, and all apart."""
    placed: list[tuple[Bracket, float]] = []
    taken: list[tuple[float, float, float]] = []
    for bracket in sorted(brackets, key=lambda each: (np.ptp(each.reach), each.reach)):
        left, right = bracket.reach
        one_line = bracket.text.replace("\n", "; ")
        if width_of(one_line) <= (right - left + 0.8) * inches_apart:
            bracket = replace(bracket, text=one_line)
        half = max(right - left, width_of(bracket.text) / inches_apart) / 2 + 0.05
        start = (left + right) / 2 - half
        end = (left + right) / 2 + half
        below = [top for low, high, top in taken if low < end and start < high]
        height = max(below, default=0.0) + _BRACKET_GAP
        placed.append((bracket, height))
        taken.append((start, end, height + height_of(bracket.text)))
    return placed


def stack_height(placed: Sequence[tuple[Bracket, float]]) -> float:
    return max((height + height_of(each.text) + 0.02 for each, height in placed), default=0.0)


def draw_brackets(
    axes: Axes, placed: Sequence[tuple[Bracket, float]], inches: float, inches_apart: float
) -> None:
    """Add room above the values, which take about `inches`, and draw the brackets there."""
    bottom, top = axes.get_ylim()
    first, last = axes.get_xlim()
    per_inch = (top - bottom) / inches
    strokes = []
    for bracket, height in placed:
        bar = top + per_inch * height
        foot = bar - per_inch * 0.03
        left, right = (float(np.mean(side)) for side in bracket.sides)
        strokes.append([(left, foot), (left, bar), (right, bar), (right, foot)])
        strokes += [[(min(s) - 0.2, foot), (max(s) + 0.2, foot)] for s in bracket.sides if s[1:]]
        half = min(width_of(bracket.text) / inches_apart + 0.05, last - first) / 2
        middle = np.clip(sum(bracket.reach) / 2, first + half, last - half)
        axes.text(middle, bar + per_inch * 0.02, bracket.text, ha="center", va="bottom")
    if placed:
        axes.add_collection(LineCollection(strokes, colors="k", linewidths=0.6), autolim=False)
        axes.set_ylim(bottom, top + per_inch * stack_height(placed))
        axes.spines["left"].set_bounds(bottom, top)
        axes.yaxis.label.set_y(0.5 * inches / (inches + stack_height(placed)))
