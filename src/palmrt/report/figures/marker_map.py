"""The heat map of cell types by markers, coloured by the change in each median."""

import numpy as np
from matplotlib.figure import Figure

from palmrt.analysis.study import ResponseRow, Study
from palmrt.report.figures.changes import add_key, by_contrast, change_of, shades_for
from palmrt.report.figures.style import titled, wrapped
from palmrt.tables.markers import type_and_marker

_CELL, _MOST = 0.26, 60
"""A cell's side in inches, and the most types or markers that are drawn."""


def _map(study: Study, rows: list[ResponseRow]) -> Figure | None:
    names, listed = study.cohort.responses, study.config.markers
    parts = {row: part for row in rows if (part := type_and_marker(names[row.position], listed))}
    ranked = [parts[row] for row in study.strongest_first(parts, study.level_test)]
    axes_of = []
    for side in (0, 1):
        strongest = list(dict.fromkeys(part[side] for part in ranked))[:_MOST]
        in_order = dict.fromkeys(part[side] for part in parts.values())
        axes_of.append([name for name in in_order if name in strongest])
    types, markers = axes_of
    changes, found = np.full((len(types), len(markers)), np.nan), []
    for row, (cell_type, marker) in parts.items():
        if cell_type in types and marker in markers:
            down, across = types.index(cell_type), markers.index(marker)
            changes[down, across] = change_of(study, row)
            found += [(across, down)] if row.is_found_by(study.level_test) else []
    if (shades := shades_for(changes.flat)) is None:
        return None

    width, height = max(2.6 + _CELL * len(markers), 5.5), 2.3 + _CELL * len(types)
    figure = Figure((width, height), layout="constrained")
    axes, key = figure.subplots(2, height_ratios=[_CELL * len(types), 0.1])
    axes.imshow(changes, shades.cmap, shades.norm, aspect="auto", interpolation="nearest")
    axes.scatter(*np.reshape(found, (-1, 2)).T, s=22, c="black", edgecolors="white", lw=0.7)
    axes.set_xticks(range(len(markers)), [wrapped(name, 16, 1) for name in markers], rotation=90)
    axes.set_yticks(range(len(types)), [wrapped(name, 32, 1) for name in types])
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    add_key(figure, key, shades, study, "A dot")
    chosen = "" if changes.size >= len(parts) else ", those with the most evidence"
    title = f"Marker medians{chosen}: {rows[0].contrast.name or study.question.direction}"
    figure.suptitle(
        wrapped(titled(title, study.config.synthetic), int(12 * width), 2), fontsize=9.5
    )
    return figure


def marker_pages(study: Study) -> list[Figure]:
    contrasts = by_contrast(study) if study.config.markers else []
    return list(filter(None, (_map(study, rows) for rows in contrasts)))
