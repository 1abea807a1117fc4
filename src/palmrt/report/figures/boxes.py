"""Groups of values side by side: boxes, points and their legend."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from palmrt.common.arrays import Floats
from palmrt.common.palette import GROUP_COLOURS
from palmrt.report.figures.style import wrapped

_GOLDEN, _HALF_WIDTH = 0.618034, 0.32
_INCHES_PER_LETTER, _INCHES_PER_LINE = 0.078, 0.15


def group_colour(group: int) -> str:
    return GROUP_COLOURS[group % len(GROUP_COLOURS)]


def draw_boxes(axes: Axes, boxes: Sequence[Floats]) -> None:
    """Each group's five quantiles: the whiskers' ends, the quartiles and the median."""
    outlines: list[list[tuple[float, float]]] = []
    strokes: list[list[tuple[float, float]]] = []
    for place, (low, first, median, third, high) in enumerate(boxes):
        left, right = place - _HALF_WIDTH, place + _HALF_WIDTH
        if not np.isnan(median):
            outlines.append([(left, first), (right, first), (right, third), (left, third)])
            strokes += [[(place, low), (place, first)], [(place, third), (place, high)]]
            strokes.append([(left, median), (right, median)])
    axes.add_collection(PolyCollection(outlines, facecolors="none", edgecolors="k", lw=0.7))
    axes.add_collection(LineCollection(strokes, colors="k", linewidths=[0.7, 0.7, 1.6]))
    axes.autoscale()


def draw_medians(axes: Axes, groups: Sequence[Floats]) -> None:
    places = np.flatnonzero([len(values) for values in groups])
    medians = [np.median(groups[place]) for place in places.tolist()]
    axes.hlines(medians, places - _HALF_WIDTH, places + _HALF_WIDTH, "k", linewidth=1.3, zorder=2)


def scattered(count: int) -> Floats:
    """Between -0.5 and 0.5 by rank, which says nothing of who a point is."""
    return np.arange(1, count + 1) * _GOLDEN % 1 - 0.5


def point_size(count: int) -> float:
    return 18 if count <= 40 else 7 if count <= 400 else 2.5


def draw_points(axes: Axes, groups: Sequence[Floats], width: float = 0.5) -> None:
    size = point_size(sum(map(len, groups)))
    for place, values in enumerate(groups):
        across, colour = place + width * scattered(len(values)), group_colour(place)
        axes.scatter(across, np.sort(values), size, colour, alpha=0.7, linewidths=0, zorder=3)


def name_places(axes: Axes, places: Floats, names: Sequence[str], inches_apart: float) -> None:
    """Names go side by side where their words fit, and upright where they do not."""
    letters = int(inches_apart / _INCHES_PER_LETTER)
    level = [textwrap.wrap(name, max(letters, 1), break_long_words=False) for name in names]
    if all(len(lines) <= 4 and max(map(len, lines), default=0) <= letters for lines in level):
        axes.set_xticks(places, ["\n".join(lines) for lines in level])
    else:
        lines = int(np.clip(inches_apart / _INCHES_PER_LINE, 1, 3))
        axes.set_xticks(places, [wrapped(name, 16, lines) for name in names], rotation=90)


def name_groups(axes: Axes, names: Sequence[str], inches: float, title: str = "") -> None:
    """`inches` is about the axes' width."""
    name_places(axes, np.arange(float(len(names))), names, inches / (len(names) + 0.2))
    axes.set(xlim=(-0.6, len(names) - 0.4), xlabel=wrapped(title, 30, 2))


def name_blocks(
    axes: Axes, ends: Floats, widths: Floats, names: Sequence[str], inches: float
) -> None:
    centres = ends - widths / 2
    name_places(axes, centres, names, inches * np.diff(centres).min(initial=ends[-1]) / ends[-1])


def group_keys(names: Sequence[str]) -> list[Line2D]:
    return [
        Line2D([], [], color=group_colour(k), marker="o", lw=0, ms=4, label=wrapped(name, 24, 2))
        for k, name in enumerate(names)
    ]


def legend_below(figure: Figure, keys: Sequence[Line2D]) -> None:
    figure.legend(handles=keys, loc="outside lower center", ncols=min(len(keys), 4))
