"""Estimates with their intervals: one series in a panel, and panels side by side."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

from palmrt.common.arrays import Floats
from palmrt.common.palette import FAINT, GREY, GROUP_COLOURS
from palmrt.inference.registry import PlotStyle
from palmrt.report.axes import estimate_limits, without_unbounded
from palmrt.report.figures.lettering import height_of, line_height, width_of, wrapped
from palmrt.report.figures.style import Page, scaled, tallest, tick_ratios, widest

_MOST_LINES_OF_A_NAME = 4
_LONG_LIST = 20
"""More lines than this get ticks at their top too."""
_FRAME_HEIGHT = 1.25
"""The inches that a page keeps for its title, its axes and its legend."""


def set_scale(axes: Axes, limits: tuple[float, float], is_ratio: bool, inches: float) -> None:
    """Make an axis of estimates that is about so wide, with a line at no effect."""
    axes.set(xscale="log" if is_ratio else "linear", xlim=limits)
    most_ticks = int(np.clip(inches / scaled(0.36), 3, 7))
    if is_ratio:
        tick_ratios(axes.xaxis, most_ticks)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(most_ticks, steps=[1, 2, 5, 10]))
    axes.axvline(float(is_ratio), color="black", linewidth=0.6)


def line_names(names: Sequence[str], inches: float) -> list[str]:
    return [wrapped(name, inches, _MOST_LINES_OF_A_NAME) for name in names]


def line_heights(names: Sequence[str]) -> Floats:
    """Give the inches of each wrapped name's band. A short list has room to spare."""
    gap = line_height() * (0.08 if len(names) > 25 else 0.45)
    return np.array([height_of(name) + gap for name in names])


def on_pages(names: Sequence[str], spare: float = 0.0) -> list[slice]:
    """Divide the wrapped names among as few pages as hold them."""
    room = tallest() - scaled(_FRAME_HEIGHT) - spare
    pages = []
    start = 0
    for end in range(1, len(names) + 1):
        if end == len(names) or line_heights(names[start : end + 1]).sum() > room:
            pages.append(slice(start, end))
            start = end
    return pages


def name_lines(axes: Axes, names: Sequence[str], labelled: bool = True) -> Floats:
    """Give each wrapped name a band, from the top down, and return their centres in inches."""
    sizes = line_heights(names)
    ends = np.cumsum(sizes)
    centres = ends - sizes / 2
    # Plain texts and one collection are drawn several times faster than ticks and spans.
    across = axes.get_yaxis_transform()
    bands = [[(0, e - s), (1, e - s), (1, e), (0, e)] for e, s in zip(ends, sizes, strict=True)]
    shading = PolyCollection(bands[::2], color=FAINT, lw=0, zorder=0, transform=across)
    axes.add_collection(shading, autolim=False)
    axes.set(yticks=[], ylim=(ends[-1], 0))
    if labelled:
        name_rows(axes, centres, names)
    axes.tick_params(axis="x", top=len(names) > _LONG_LIST, labeltop=len(names) > _LONG_LIST)
    axes.spines["left"].set_visible(False)
    return centres


def name_rows(axes: Axes, places: Iterable[float], names: Sequence[str]) -> None:
    """Write a name to the left of the axes at each place."""
    beside = axes.get_yaxis_transform() + ScaledTranslation(-0.04, 0, axes.figure.dpi_scale_trans)
    for place, name in zip(places, names, strict=True):
        axes.text(0, place, name, transform=beside, ha="right", va="center")


def body_height(names: Sequence[str], axis_title: str) -> float:
    """Give the inches of the lines, with the ticks and the axis's title."""
    ticks = line_height() * (3.6 if len(names) > _LONG_LIST else 2.2)
    return float(max(line_heights(names).sum(), 3 * line_height())) + ticks + height_of(axis_title)


def draw_intervals(
    axes: Axes, points: Floats, heights: Floats, filled: Sequence[bool], style: PlotStyle
) -> None:
    """`points` are rows of estimate, low and high. An arrow marks what runs off the plot."""
    colour = style.colour
    left, right = axes.get_xlim()
    estimate, low, high = np.clip(points, left, right).T
    axes.hlines(heights, low, high, colour, linewidth=1)
    for beyond, edge, arrow in (
        ((points < left).any(axis=1), left, "<"),
        ((points > right).any(axis=1), right, ">"),
    ):
        ends = np.full(np.count_nonzero(beyond), edge)
        axes.scatter(ends, heights[beyond], 10, colour, marker=arrow, clip_on=False, zorder=3)
    inside = np.where(estimate == points[:, 0], estimate, np.nan)
    faces = [colour if is_filled else "white" for is_filled in filled]
    axes.scatter(
        inside, heights, 11, faces, marker=style.marker, edgecolors=colour, linewidths=0.8, zorder=3
    )


def series_key(label: str, style: PlotStyle, is_filled: bool = False) -> Line2D:
    face = style.colour if is_filled else "white"
    return Line2D(
        [], [], color=style.colour, marker=style.marker, ms=3.5, lw=1, mfc=face, label=label
    )


def filled_key(meaning: str) -> Line2D:
    return Line2D([], [], color=GREY, marker="o", markersize=3.5, linewidth=0, label=meaning)


@dataclass(frozen=True)
class Panel:
    title: str
    axis_title: str
    points: Floats
    filled: Sequence[bool]
    is_ratio: bool
    scale: object
    """Panels share their axis's limits only if this is equal."""

    @property
    def bounded(self) -> Floats:
        return without_unbounded(self.points, self.is_ratio)


def side_by_side(names: Sequence[str], panels: Sequence[Panel], title: str, key: str) -> list[Page]:
    """`key` says what a filled point means, if there can be any."""
    names = line_names(names, min(scaled(2.2), 0.36 * widest()))
    margin = max(map(width_of, names)) + 0.15
    across = int(np.clip((widest() - margin) // scaled(1.0), 1, len(panels)))
    inches = min((widest() - margin) / across, scaled(1.9))
    pages = []
    for lines in on_pages(names, spare=scaled(0.7)):
        for start in range(0, len(panels), across):
            own = panels[start : start + across]
            titles = [wrapped(panel.axis_title, inches - 0.15, 7) for panel in own]
            height = body_height(names[lines], max(titles, key=height_of)) + 2.5 * line_height()
            page = Page(min(max(margin + inches * len(own), scaled(3.5)), widest()), height)
            for number, axes in enumerate(page.subplots(1, len(own), squeeze=False)[0]):
                panel = own[number]
                alike = [other.bounded for other in panels if other.scale == panel.scale]
                limits = estimate_limits(np.vstack(alike), panel.is_ratio)
                set_scale(axes, limits, panel.is_ratio, inches)
                centres = name_lines(axes, names[lines], labelled=number == 0)
                style = PlotStyle(GROUP_COLOURS[(start + number) % len(GROUP_COLOURS)], "o")
                draw_intervals(axes, panel.bounded[lines], centres, panel.filled[lines], style)
                above_the_ticks = 4 + 130 * line_height() * (len(centres) > _LONG_LIST)  # in points
                axes.set_title(wrapped(panel.title, inches - 0.15, 3), pad=above_the_ticks)
                axes.set_xlabel(titles[number])
            page.entitle(title)
            page.explain([filled_key(key)] if key else [])
            pages.append(page)
    return pages
