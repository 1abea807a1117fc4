"""The gating tree, from left to right, with each gate coloured by its change."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch

from palmrt.analysis.study import ResponseRow, Study
from palmrt.cohort.model import Gate
from palmrt.common.palette import GREY
from palmrt.report.figures.changes import (
    add_key,
    by_contrast,
    change_of,
    shades_for,
    written_change,
)
from palmrt.report.figures.style import titled, wrapped

_MOST_GATES = 60
_BOX_WIDTH, _BOX_HEIGHT, _COLUMN, _ROW = 1.45, 0.46, 1.75, 0.54
_HEAD, _FOOT, _LEAST_WIDTH = 0.55, 0.75, 5.0
"""In inches, which are also the units of the axes."""


@dataclass(frozen=True)
class _Box:
    name: str
    change: float = math.nan
    """A log fold change, or a shift in SDs."""
    is_finding: bool = False


def _with_ancestors(gates: Sequence[Gate], chosen: Sequence[int]) -> list[int]:
    kept: set[int] = set()
    for start in chosen:
        place: int | None = start
        while place is not None and place not in kept:
            kept.add(place)
            place = gates[place].parent
    return sorted(kept)


def _layout(gates: Sequence[Gate], drawn: list[int]) -> dict[int, tuple[float, float]]:
    """The middle of each box's left edge. A leaf has a row, and a parent is amid its children."""
    children = {k: [child for child in drawn if gates[child].parent == k] for k in drawn}
    depths: dict[int | None, int] = {None: -1}
    for k in drawn:
        depths[k] = depths[gates[k].parent] + 1
    rows = {k: row + 0.5 for row, k in enumerate(k for k in drawn if not children[k])}
    for k in reversed(drawn):
        if children[k]:
            rows[k] = (rows[children[k][0]] + rows[children[k][-1]]) / 2
    return {k: (0.1 + depths[k] * _COLUMN, rows[k] * _ROW) for k in drawn}


def _draw_box(
    axes: Axes, box: _Box, place: tuple[float, float], shades: ScalarMappable, study: Study
) -> None:
    left, middle = place
    is_tested = not math.isnan(box.change)
    red, green, blue, _ = shades.to_rgba(np.array([box.change]))[0] if is_tested else (1, 1, 1, 1)
    outline = FancyBboxPatch(
        (left, middle - _BOX_HEIGHT / 2),
        _BOX_WIDTH,
        _BOX_HEIGHT,
        "round,pad=0,rounding_size=0.06",
        facecolor=(red, green, blue),
        edgecolor="black" if box.is_finding else GREY,
        linewidth=2.2 if box.is_finding else 0.7,
        linestyle="-" if is_tested else ":",
        zorder=2,
    )
    axes.add_patch(outline)
    lines = [wrapped(box.name, 22, 2), *([written_change(study, box.change)] if is_tested else [])]
    axes.text(
        left + _BOX_WIDTH / 2,
        middle,
        "\n".join(lines),
        color="white" if 0.3 * red + 0.6 * green + 0.1 * blue < 0.5 else "black",
        fontsize=7.2,
        fontweight="bold" if box.is_finding else "normal",
        ha="center",
        va="center",
    )


def _tree(study: Study, rows: list[ResponseRow]) -> Figure | None:
    gates, test = study.cohort.gates, study.level_test
    places = {gate.response: k for k, gate in enumerate(gates)}
    ranked = [row for row in study.strongest_first(rows, test) if row.position in places]
    boxes = [_Box(gate.name) for gate in gates]
    for row in ranked:
        k = places[row.position]
        boxes[k] = _Box(gates[k].name, change_of(study, row), row.is_found_by(test))
    if (shades := shades_for(box.change for box in boxes)) is None:
        return None

    drawn = _with_ancestors(gates, [places[row.position] for row in ranked[:_MOST_GATES]])
    layout = _layout(gates, drawn)
    right, bottom = np.max(list(layout.values()), axis=0) + np.array([_BOX_WIDTH + 0.1, _ROW / 2])
    width, height = max(right, _LEAST_WIDTH), _HEAD + bottom + _FOOT
    figure = Figure((width, height))
    axes = figure.add_axes(
        ((1 - right / width) / 2, _FOOT / height, right / width, bottom / height)
    )
    axes.set(xlim=(0, right), ylim=(bottom, 0))
    axes.set_axis_off()
    for k, (left, middle) in layout.items():
        if (parent := gates[k].parent) is not None:
            start, level = layout[parent][0] + _BOX_WIDTH, layout[parent][1]
            bend = (start + left) / 2
            axes.plot([start, bend, bend, left], [level, level, middle, middle], GREY, lw=0.8)
        _draw_box(axes, boxes[k], (left, middle), shades, study)
    key = figure.add_axes((0.5 - 1.5 / width, 0.45 / height, 3 / width, 0.1 / height))
    add_key(figure, key, shades, study, "A thick border")
    part = f", the {_MOST_GATES} gates with the most evidence" if len(ranked) > _MOST_GATES else ""
    statistic = f" ({gates[0].statistic})" if len(ranked) < len(rows) else ""
    title = f"Gating tree{statistic}{part}: {rows[0].contrast.name or study.question.direction}"
    title = wrapped(titled(title, study.config.synthetic), int(12 * width), 2)
    figure.suptitle(title, y=1 - 0.1 / height, fontsize=9.5)
    return figure


def gating_tree_pages(study: Study) -> list[Figure]:
    contrasts = by_contrast(study) if study.cohort.gates else []
    return list(filter(None, (_tree(study, rows) for rows in contrasts)))
