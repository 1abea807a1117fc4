"""Groups of values side by side: boxes, points and their legend."""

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


def draw_points(axes: Axes, groups: Sequence[Floats], width: float = 0.5) -> None:
    """Scattered sideways by their rank, which says nothing of who they are."""
    size = 7 if sum(map(len, groups)) <= 400 else 2.5
    for place, values in enumerate(groups):
        across = place + width * (np.arange(len(values)) ** 2 * _GOLDEN % 1 - 0.5)
        axes.scatter(across, np.sort(values), size, group_colour(place), alpha=0.55, linewidths=0)


def name_groups(axes: Axes, names: Sequence[str], title: str = "") -> None:
    is_crowded = len(names) > 2 and sum(map(len, names)) > 22
    axes.set_xticks(
        range(len(names)),
        [wrapped(name, 14, 2) for name in names],
        rotation=40 if is_crowded else 0,
        ha="right" if is_crowded else "center",
    )
    axes.set(xlim=(-0.6, len(names) - 0.4), xlabel=wrapped(title, 30, 2))


def group_keys(names: Sequence[str]) -> list[Line2D]:
    return [
        Line2D([], [], color=group_colour(k), marker="o", lw=0, ms=4, label=wrapped(name, 24, 2))
        for k, name in enumerate(names)
    ]


def legend_below(figure: Figure, keys: Sequence[Line2D]) -> None:
    figure.legend(handles=keys, loc="outside lower center", ncols=min(len(keys), 4))
