"""Many contrasts in one picture: a grid of responses by contrasts, coloured by their effects."""

from collections import defaultdict

import numpy as np

from palmrt.analysis.study import Study
from palmrt.report.analyses import Estimates, estimates_of, ranked_responses
from palmrt.report.figures.changes import (
    change_of,
    grid_capacity,
    grid_page,
    key_title,
    shades_for,
    which_part,
)
from palmrt.report.figures.style import Page
from palmrt.report.records import LEAST_ASSOCIATION, association_of
from palmrt.report.text.phrases import phrases_of

_MOST_ROWS = 600


def _heading(column: Estimates, has_comparisons: bool) -> str:
    direction = column.contrast.heading or phrases_of(column.study.question).subject
    return f"{column.name}: {direction}" if has_comparisons else direction


def _page(study: Study, labels: dict[str, str], columns: list[Estimates], part: str) -> Page | None:
    changes = np.full((len(labels), len(columns)), np.nan)
    found = np.zeros(changes.shape, dtype=bool)
    for across, column in enumerate(columns):
        for down, response in enumerate(labels):
            if row := column.rows.get(response):
                changes[down, across] = association_of(row) if study.is_a_screen else change_of(row)
                found[down, across] = row.is_found_by(column.test)
    shades = (
        shades_for(changes.flat, LEAST_ASSOCIATION)
        if study.is_a_screen
        else shades_for(changes.flat)
    )
    if shades is None:
        return None
    headings = [_heading(column, bool(study.comparisons)) for column in columns]
    keyed = study if study.is_a_screen else columns[0].study
    page = grid_page(keyed, changes, found, (list(labels.values()), headings), shades)
    subject = "each contrast" if study.comparisons else phrases_of(study.question).subject
    page.entitle(f"Level, {subject}{part}", study.spec.synthetic)
    return page


def grid_pages(study: Study) -> list[Page]:
    """The strongest responses come first. Contrasts share a page if they can share a key."""
    columns = estimates_of(study, "level")
    ranked = list(ranked_responses(columns).items())
    if len(columns) < 2 - study.is_a_screen or not ranked:
        return []
    down, across = grid_capacity([label for _, label in ranked[:_MOST_ROWS]])
    by_key = defaultdict(list)
    for column in columns:
        by_key[key_title(study if study.is_a_screen else column.study)].append(column)
    blocks = [
        alike[start : start + across]
        for alike in by_key.values()
        for start in range(0, len(alike), across)
    ]
    pages = []
    for top in range(0, min(len(ranked), _MOST_ROWS), down):
        labels = dict(ranked[top : top + down])
        done = 0
        for block in blocks:
            part = which_part("responses", top, len(labels), len(ranked))
            part += which_part("contrasts", done, len(block), len(columns))
            pages.append(_page(study, labels, block, part))
            done += len(block)
    return list(filter(None, pages))
