"""The gating tree as an indented list, as FlowJo shows it, with each gate's change beside it."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.patches import Rectangle

from palmrt.analysis.study import ResponseRow, Study
from palmrt.cohort.model import Gate
from palmrt.common.palette import GREY
from palmrt.report.figures.changes import (
    by_contrast,
    change_of,
    page_with_a_key,
    shades_for,
    which_part,
    written_change,
)
from palmrt.report.figures.lettering import line_height, width_of, wrapped
from palmrt.report.figures.style import Page, scaled, tallest, widest
from palmrt.report.text.phrases import phrases_of

_INDENT = 0.14
_BOX_WIDTH = 0.55
"""In inches, which are also the units across the axes."""
_BOLD = 1.15
"""Bold text is so much wider."""


def _depths(gates: Sequence[Gate]) -> list[int]:
    depths: list[int] = []
    for gate in gates:
        depths.append(0 if gate.parent is None else depths[gate.parent] + 1)
    return depths


def _draw_change(
    axes: Axes, line: int, left: float, row: ResponseRow, shades: ScalarMappable, study: Study
) -> None:
    change = change_of(row)
    is_finding = row.is_found_by(study.level_test)
    is_tested = not math.isnan(change)
    shade = shades.to_rgba(np.array([change]))[0]
    red, green, blue = shade[:3] if is_tested else (1, 1, 1)
    box = Rectangle(
        (left, line - 0.4),
        scaled(_BOX_WIDTH),
        0.8,
        facecolor=(red, green, blue),
        edgecolor="black" if is_finding else GREY,
        linewidth=1.4 if is_finding else 0.4,
        linestyle="-" if is_tested else ":",
    )
    axes.add_patch(box)
    is_dark = 0.3 * red + 0.6 * green + 0.1 * blue < 0.55
    text = written_change(study, change) if is_tested else "–"
    colour = "white" if is_dark else "black"
    axes.text(left + box.get_width() / 2, line, text, color=colour, ha="center", va="center")


def _trees(study: Study, rows: list[ResponseRow]) -> Iterator[Page]:
    gates = study.cohort.gates
    by_response = {row.position: row for row in rows}
    own = {k: by_response[g.response] for k, g in enumerate(gates) if g.response in by_response}
    if (shades := shades_for(change_of(row) for row in own.values())) is None:
        return
    depths = np.array(_depths(gates))
    indent = min(scaled(_INDENT), 0.35 * widest() / max(depths.max(), 1))
    starts = indent * depths
    room = widest() - scaled(_BOX_WIDTH) - 0.3
    names = [wrapped(g.name, (room - x) / _BOLD, 1) for g, x in zip(gates, starts, strict=True)]
    ends = starts + _BOLD * np.array([width_of(name) for name in names])
    left = ends.max() + 0.1
    right = left + scaled(_BOX_WIDTH) + 0.03
    width = min(max(right + 0.15, scaled(3.4)), widest())
    spare = (width - 0.1 - right) / 2
    branches = [
        [
            (starts[gate.parent] + indent / 3, gate.parent + 0.4),
            (starts[gate.parent] + indent / 3, k),
            (starts[k] - 0.02, k),
        ]
        for k, gate in enumerate(gates)
        if gate.parent is not None
    ]
    row_height = 1.45 * line_height()
    per_page = int((tallest() - scaled(1.3)) // row_height)
    for top in range(0, len(gates), per_page):
        lines = range(top, min(top + per_page, len(gates)))
        page, axes = page_with_a_key(
            width, row_height * len(lines) + 0.1, shades, study, "A thick border"
        )
        axes.set(xlim=(-spare, right + spare), ylim=(lines[-1] + 0.5, top - 0.5))
        axes.set_axis_off()
        axes.add_collection(LineCollection(branches, colors=GREY, linewidths=0.6), autolim=False)
        leaders = [[(ends[k], k), (left, k)] for k in lines if k in own]
        axes.add_collection(LineCollection(leaders, colors="#ddd", linewidths=0.4), autolim=False)
        for k in lines:
            is_finding = k in own and own[k].is_found_by(study.level_test)
            axes.text(
                starts[k], k, names[k], va="center", weight="bold" if is_finding else "normal"
            )
            if k in own:
                _draw_change(axes, k, left, own[k], shades, study)
        statistic = f" ({gates[0].statistic})" if len(own) < len(rows) else ""
        direction = rows[0].contrast.name or phrases_of(study.question).direction
        title = f"Gating tree{statistic}: {direction}"
        page.entitle(title + which_part("gates", top, len(lines), len(gates)), study.spec.synthetic)
        yield page


def gating_tree_pages(study: Study) -> list[Page]:
    contrasts = by_contrast(study) if study.cohort.gates else []
    return [page for rows in contrasts for page in _trees(study, rows)]
