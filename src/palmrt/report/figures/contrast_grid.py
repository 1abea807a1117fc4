"""Many contrasts in one picture: a grid of responses by contrasts, coloured by their effects."""

from collections import defaultdict

import numpy as np
from matplotlib.figure import Figure

from palmrt.analysis.study import Study
from palmrt.report.analyses import Estimates, estimates_of, ranked_responses
from palmrt.report.figures.changes import add_key, change_of, key_title, shades_for
from palmrt.report.figures.style import titled, wrapped

_ROWS = 40
_COLUMNS = 20
_MOST_ROWS = 600
_ROW_INCHES = 0.16
_COLUMN_INCHES = 0.3


def _heading(column: Estimates, has_comparisons: bool) -> str:
    direction = column.contrast.name or column.study.question.subject
    return f"{column.name}: {direction}" if has_comparisons else direction


def _part(noun: str, start: int, count: int, total: int) -> str:
    """Say which of them a page has, unless that is all."""
    return "" if count == total else f"; {noun} {start + 1} to {start + count} of {total:,}"


def _page(
    study: Study, labels: dict[str, str], columns: list[Estimates], part: str
) -> Figure | None:
    changes = np.full((len(labels), len(columns)), np.nan)
    found = []
    for across, column in enumerate(columns):
        for down, response in enumerate(labels):
            if row := column.rows.get(response):
                changes[down, across] = change_of(column.study, row)
                if row.is_found_by(column.test):
                    found.append((across, down))
    shades = shades_for(changes.flat)
    if shades is None:
        return None
    headings = [wrapped(_heading(column, bool(study.comparisons)), 26, 2) for column in columns]
    longest = max(len(line) for heading in headings for line in heading.splitlines())
    grid_height = _ROW_INCHES * max(len(labels), 4)
    width = min(max(3 + 1.5 * _COLUMN_INCHES * len(columns), 5.5), 7.2)
    figure = Figure((width, 1.4 + 0.06 * longest + grid_height), layout="constrained")
    axes, key = figure.subplots(2, height_ratios=[grid_height, 0.1])
    axes.imshow(changes, shades.cmap, shades.norm, aspect="auto", interpolation="nearest")
    axes.scatter(*np.reshape(found, (-1, 2)).T, s=18, c="black", edgecolors="white", lw=0.7)
    axes.set_xticks(range(len(columns)), headings, rotation=90, fontsize=7)
    axes.set_yticks(range(len(labels)), [wrapped(label, 40, 1) for label in labels.values()])
    axes.tick_params(length=0, labelsize=7.5, labeltop=True, labelbottom=False)
    axes.spines[:].set_visible(False)
    add_key(figure, key, shades, columns[0].study, "A dot")
    subject = "each contrast" if study.comparisons else study.question.subject
    title = titled(f"Level, {subject}{part}", study.config.synthetic)
    figure.suptitle(wrapped(title, int(12 * width), 2), fontsize=9.5)
    return figure


def grid_pages(study: Study) -> list[Figure]:
    """The strongest responses come first. Contrasts share a page if they can share a key."""
    columns = estimates_of(study, "level")
    if len(columns) < 2:
        return []
    by_key = defaultdict(list)
    for column in columns:
        by_key[key_title(column.study)].append(column)
    blocks = [
        alike[start : start + _COLUMNS]
        for alike in by_key.values()
        for start in range(0, len(alike), _COLUMNS)
    ]
    ranked = list(ranked_responses(columns).items())
    pages = []
    for top in range(0, min(len(ranked), _MOST_ROWS), _ROWS):
        labels = dict(ranked[top : top + _ROWS])
        done = 0
        for block in blocks:
            part = _part("responses", top, len(labels), len(ranked))
            part += _part("contrasts", done, len(block), len(columns))
            pages.append(_page(study, labels, block, part))
            done += len(block)
    return list(filter(None, pages))
