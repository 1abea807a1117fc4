"""Estimates with their intervals: one series in a panel, and panels side by side."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from palmrt.common.arrays import Floats
from palmrt.common.palette import FAINT, GREY
from palmrt.inference.registry import PlotStyle
from palmrt.report.axes import estimate_limits
from palmrt.report.figures.boxes import group_colour
from palmrt.report.figures.style import tick_ratios, wrapped

INCHES_PER_LINE = 0.135


def set_scale(axes: Axes, points: Floats, is_ratio: bool) -> None:
    """An axis that takes in the points and no effect, with a line at no effect."""
    axes.set(xscale="log" if is_ratio else "linear", xlim=estimate_limits(points, is_ratio))
    if is_ratio:
        tick_ratios(axes.xaxis)
    axes.axvline(float(is_ratio), color="black", linewidth=0.7)


def line_heights(names: Sequence[str]) -> Floats:
    return np.array([name.count("\n") + 1.45 for name in names])


def name_lines(axes: Axes, names: Sequence[str], labelled: bool = True) -> Floats:
    """Give each wrapped name a band, from the top down. Returns their centres."""
    sizes = line_heights(names)
    centres = np.cumsum(sizes) - sizes / 2
    for centre, size in zip(centres[::2], sizes[::2], strict=True):
        axes.axhspan(centre - size / 2, centre + size / 2, color=FAINT, linewidth=0, zorder=0)
    axes.set_yticks(centres if labelled else [], names if labelled else [], fontsize=8)
    axes.set_ylim(sizes.sum(), 0)
    axes.tick_params(axis="y", length=0)
    axes.tick_params(axis="x", top=len(names) > 20, labeltop=len(names) > 20)
    axes.spines["left"].set_visible(False)
    return centres


def draw_intervals(
    axes: Axes, points: Floats, heights: Floats, filled: Sequence[bool], style: PlotStyle
) -> None:
    """`points` are rows of estimate, low and high. An arrow marks what runs off the plot."""
    colour, (left, right) = style.colour, axes.get_xlim()
    estimate, low, high = np.clip(points, left, right).T
    axes.hlines(heights, low, high, colour, linewidth=1.2)
    for beyond, edge, arrow in (
        ((points < left).any(axis=1), left, "<"),
        ((points > right).any(axis=1), right, ">"),
    ):
        ends = np.full(np.count_nonzero(beyond), edge)
        axes.scatter(ends, heights[beyond], 16, colour, marker=arrow, clip_on=False, zorder=3)
    inside = np.where(estimate == points[:, 0], estimate, np.nan)
    faces = [colour if is_filled else "white" for is_filled in filled]
    axes.scatter(
        inside, heights, 15, faces, marker=style.marker, edgecolors=colour, linewidths=0.9, zorder=3
    )


def series_key(label: str, style: PlotStyle, is_filled: bool = False) -> Line2D:
    face = style.colour if is_filled else "white"
    return Line2D([], [], color=style.colour, marker=style.marker, ms=4, mfc=face, label=label)


def filled_key(meaning: str) -> Line2D:
    return Line2D([], [], color=GREY, marker="o", markersize=4, linewidth=0, label=meaning)


@dataclass(frozen=True)
class Panel:
    title: str
    axis_title: str
    points: Floats
    filled: Sequence[bool]
    is_ratio: bool
    scale: object
    """Panels share their axis's limits only if this is equal."""


def side_by_side(names: Sequence[str], panels: Sequence[Panel], title: str, key: str) -> Figure:
    """`key` says what a filled point means, if there can be any."""
    names = [wrapped(name, 42, 3) for name in names]
    height = 2.1 + INCHES_PER_LINE * max(line_heights(names).sum(), 3)
    figure = Figure((3 + 2.2 * len(panels), height), layout="constrained")
    for number, axes in enumerate(figure.subplots(1, len(panels), squeeze=False)[0]):
        panel = panels[number]
        alike = [other.points for other in panels if other.scale == panel.scale]
        set_scale(axes, np.vstack(alike), panel.is_ratio)
        centres = name_lines(axes, names, labelled=number == 0)
        style = PlotStyle(group_colour(number), "o")
        draw_intervals(axes, panel.points, centres, panel.filled, style)
        axes.set_title(wrapped(panel.title, 30, 2))
        axes.set_xlabel(wrapped(panel.axis_title, 32, 4), fontsize=8)
    figure.suptitle(wrapped(title, 85, 2), fontsize=9.5)
    if key:
        figure.legend(handles=[filled_key(key)], loc="outside lower center")
    return figure
