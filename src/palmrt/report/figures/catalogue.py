"""Which figures a run gets, and their file names."""

import re
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

from palmrt.analysis.contents import FOR_THE_PAGE, response_figure_name
from palmrt.analysis.study import Study
from palmrt.common.pool import worker_pool
from palmrt.report.figures.contrast_grid import grid_pages
from palmrt.report.figures.distributions import (
    page_of_panels,
    response_pages,
    top_findings_pages,
    trajectory_pages,
)
from palmrt.report.figures.estimates import comparisons_pages, findings_pages, interval_pages
from palmrt.report.figures.evidence import overview_pages, p_value_pages, volcano_pages
from palmrt.report.figures.gating_tree import gating_tree_pages
from palmrt.report.figures.marker_map import marker_pages
from palmrt.report.figures.multivariate import components_pages, composition_pages, heatmap_pages
from palmrt.report.figures.response_panels import panel_of
from palmrt.report.figures.style import Page, figure_style, save


def _requested(study: Study) -> list[int]:
    wanted = study.spec.response_figures

    def is_wanted(name: str) -> bool:
        if isinstance(wanted, bool):
            return wanted
        return name in wanted if isinstance(wanted, list) else bool(re.search(wanted, name))

    return [position for position, name in enumerate(study.cohort.responses) if is_wanted(name)]


FIGURES: dict[str, Callable[[Study], list[Page]]] = {
    "intervals": lambda study: interval_pages(study, study.drawn_tests("level")),
    "spread-ratios": lambda study: interval_pages(study, study.drawn_tests("spread")),
    "top-findings": top_findings_pages,
    "top-findings-adjusted": partial(top_findings_pages, adjusted=True),
    "heatmap": heatmap_pages,
    "overview": overview_pages,
    "trajectories": trajectory_pages,
    "comparisons": comparisons_pages,
    "contrast-grid": grid_pages,
    "gating-tree": gating_tree_pages,
    "markers": marker_pages,
    "composition": composition_pages,
    "components": components_pages,
    "components-by-batch": partial(components_pages, by_batch=True),
    "volcano": volcano_pages,
    "p-values": p_value_pages,
    "findings-level": lambda study: findings_pages(study, study.level_test),
    "findings-spread": lambda study: findings_pages(study, study.spread_test),
}
"""By file name, the slowest first. One that does not apply to a run draws no page."""


_OF_A_SCREEN = ("contrast-grid", "top-findings", "top-findings-adjusted", "p-values")
"""The others need one question, which a list of exposures does not have."""


def _drawn(study: Study, name: str) -> list[Page]:
    return [] if study.is_a_screen and name not in _OF_A_SCREEN else FIGURES[name](study)


def pages_of(study: Study, name: str) -> list[Page]:
    """Draw a figure of the catalogue, so that it looks the same under any later settings."""
    with figure_style(study.spec.figures):
        pages = _drawn(study, name)
        for page in pages:
            page.settle()
    return pages


def chosen_responses(study: Study, positions: list[int]) -> Page:
    with figure_style(study.spec.figures):
        page = page_of_panels([panel_of(study, position) for position in positions])
        page.settle()
    return page


def _write(study: Study, folder: Path, figure: str | int) -> None:
    """Save a figure of the catalogue by its name, or that of a response by its position."""
    formats = study.spec.figures.formats
    with figure_style(study.spec.figures):
        if isinstance(figure, int):
            name = response_figure_name(figure, study.cohort.labels[figure])
            save(response_pages(study, figure), folder / "figures/responses", name, formats)
        elif pages := _drawn(study, figure):
            save(pages, folder / "figures", figure, formats)
            if others := [kind for kind in ("pdf", "png") if kind not in formats]:
                save(pages, folder / FOR_THE_PAGE, figure, others)


_in_this_worker: list[Study] = []


def _write_in_a_worker(target: Path, figure: str | int) -> None:
    _write(_in_this_worker[0], target, figure)


def draw_figures(study: Study, target: Path, processes: int = 1) -> None:
    """Save each of the study's figures in the result folder `target`."""
    figures: list[str | int] = [*FIGURES, *_requested(study)]
    if processes == 1 or sys.platform != "linux":  # Matplotlib's settings cannot serve threads
        for figure in figures:
            _write(study, target, figure)
        return
    # A forked worker inherits the study, which is therefore neither copied nor read again.
    _in_this_worker[:] = [study]
    with worker_pool(min(processes, len(figures))) as pool:
        list(pool.map(partial(_write_in_a_worker, target), figures))
