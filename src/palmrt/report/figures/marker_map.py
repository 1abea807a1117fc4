"""The heat map of cell types by markers, coloured by the change in each median."""

from collections.abc import Iterator

import numpy as np

from palmrt.analysis.study import ResponseRow, Study
from palmrt.report.figures.changes import (
    by_contrast,
    change_of,
    grid_capacity,
    grid_page,
    shades_for,
    which_part,
)
from palmrt.report.figures.style import Page
from palmrt.report.text.phrases import phrases_of
from palmrt.tables.markers import type_and_marker


def _maps(study: Study, rows: list[ResponseRow]) -> Iterator[Page]:
    names = study.cohort.responses
    listed = study.spec.markers
    parts = {row: part for row in rows if (part := type_and_marker(names[row.position], listed))}
    types = list(dict.fromkeys(cell_type for cell_type, _ in parts.values()))
    markers = list(dict.fromkeys(marker for _, marker in parts.values()))
    changes = np.full((len(types), len(markers)), np.nan)
    found = np.zeros(changes.shape, dtype=bool)
    for row, (cell_type, marker) in parts.items():
        place = (types.index(cell_type), markers.index(marker))
        changes[place] = change_of(row)
        found[place] = row.is_found_by(study.level_test)
    if (shades := shades_for(changes.flat)) is None:
        return
    down, across = grid_capacity(types)
    for top in range(0, len(types), down):
        for left in range(0, len(markers), across):
            block = (slice(top, top + down), slice(left, left + across))
            own = (types[block[0]], markers[block[1]])
            page = grid_page(study, changes[block], found[block], own, shades)
            direction = rows[0].contrast.name or phrases_of(study.question).direction
            title = f"Marker medians: {direction}"
            title += which_part("types", top, len(own[0]), len(types))
            title += which_part("markers", left, len(own[1]), len(markers))
            page.entitle(title, study.spec.synthetic)
            yield page


def marker_pages(study: Study) -> list[Page]:
    contrasts = by_contrast(study) if study.spec.markers else []
    return [page for rows in contrasts for page in _maps(study, rows)]
