"""Which figures a run gets, and their file names."""

import multiprocessing
import re
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from palmrt.analysis.contents import response_figure_name
from palmrt.analysis.study import Study
from palmrt.report.figures.contrast_grid import grid_pages
from palmrt.report.figures.distributions import (
    response_figure,
    top_findings_figure,
    trajectory_figure,
)
from palmrt.report.figures.estimates import comparisons_figure, findings_figure, interval_pages
from palmrt.report.figures.evidence import overview_figure, p_value_figure, volcano_figure
from palmrt.report.figures.gating_tree import gating_tree_pages
from palmrt.report.figures.marker_map import marker_pages
from palmrt.report.figures.multivariate import components_figure, composition_figure, heatmap_figure
from palmrt.report.figures.style import figure_style, save

Drawing = Callable[[Study], list[Figure]]


def _requested(study: Study) -> list[int]:
    wanted = study.config.response_figures

    def is_wanted(name: str) -> bool:
        if isinstance(wanted, bool):
            return wanted
        return name in wanted if isinstance(wanted, list) else bool(re.search(wanted, name))

    return [position for position, name in enumerate(study.cohort.responses) if is_wanted(name)]


def _one_page(draw: Callable[[Study], Figure | None]) -> Drawing:
    return lambda study: list(filter(None, [draw(study)]))


FIGURES: dict[str, Drawing] = {
    "intervals": lambda study: interval_pages(study, study.drawn_tests("level")),
    "spread-ratios": lambda study: interval_pages(study, study.drawn_tests("spread")),
    "top-findings": _one_page(top_findings_figure),
    "top-findings-adjusted": _one_page(partial(top_findings_figure, adjusted=True)),
    "heatmap": _one_page(heatmap_figure),
    "overview": _one_page(overview_figure),
    "trajectories": _one_page(trajectory_figure),
    "comparisons": _one_page(comparisons_figure),
    "contrast-grid": grid_pages,
    "gating-tree": gating_tree_pages,
    "markers": marker_pages,
    "composition": _one_page(composition_figure),
    "components": _one_page(components_figure),
    "volcano": _one_page(volcano_figure),
    "p-values": _one_page(p_value_figure),
    "findings-level": _one_page(lambda study: findings_figure(study, study.level_test)),
    "findings-spread": _one_page(lambda study: findings_figure(study, study.spread_test)),
}
"""By file name, the slowest first. One that does not apply to a run draws no page."""


def _write(study: Study, target: Path, figure: str | int) -> None:
    """A figure of the catalogue by its name, or that of a response by its position."""
    with figure_style():
        if isinstance(figure, int):
            name = response_figure_name(figure, study.cohort.labels[figure])
            save([response_figure(study, figure)], target / "responses", name)
        elif pages := FIGURES[figure](study):
            save(pages, target, figure)


_in_this_worker: list[Study] = []


def _write_in_a_worker(target: Path, figure: str | int) -> None:
    _write(_in_this_worker[0], target, figure)


def draw_figures(study: Study, target: Path, processes: int = 1) -> None:
    """Save each of the study's figures in the folder `target`."""
    figures: list[str | int] = [*FIGURES, *_requested(study)]
    if processes == 1 or sys.platform != "linux":  # elsewhere, forking is not safe
        for figure in figures:
            _write(study, target, figure)
        return
    # A forked worker inherits the study, which is therefore neither copied nor read again.
    context = multiprocessing.get_context("fork")
    with ProcessPoolExecutor(processes, context, _in_this_worker.append, (study,)) as pool:
        list(pool.map(partial(_write_in_a_worker, target), figures))
