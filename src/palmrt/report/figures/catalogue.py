"""Which figures a run gets, and their file names."""

import multiprocessing
import re
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

from matplotlib.figure import Figure

from palmrt.report.contents import ledger_of, response_figure_name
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
from palmrt.report.folder import ResultFolder

Drawing = Callable[[ResultFolder], list[Figure]]


def _requested(folder: ResultFolder) -> list[int]:
    wanted = folder.config.response_figures

    def is_wanted(name: str) -> bool:
        if isinstance(wanted, bool):
            return wanted
        return name in wanted if isinstance(wanted, list) else bool(re.search(wanted, name))

    return [position for position, name in enumerate(folder.cohort.responses) if is_wanted(name)]


def _one_page(draw: Callable[[ResultFolder], Figure | None]) -> Drawing:
    return lambda folder: list(filter(None, [draw(folder)]))


FIGURES: dict[str, Drawing] = {
    "intervals": lambda folder: interval_pages(folder, folder.drawn_tests("level")),
    "spread-ratios": lambda folder: interval_pages(folder, folder.drawn_tests("spread")),
    "top-findings": _one_page(top_findings_figure),
    "top-findings-adjusted": _one_page(partial(top_findings_figure, adjusted=True)),
    "heatmap": _one_page(heatmap_figure),
    "overview": _one_page(overview_figure),
    "trajectories": _one_page(trajectory_figure),
    "comparisons": _one_page(comparisons_figure),
    "gating-tree": gating_tree_pages,
    "markers": marker_pages,
    "composition": _one_page(composition_figure),
    "components": _one_page(components_figure),
    "volcano": _one_page(volcano_figure),
    "p-values": _one_page(p_value_figure),
    "findings-level": _one_page(lambda folder: findings_figure(folder, folder.level_test)),
    "findings-spread": _one_page(lambda folder: findings_figure(folder, folder.spread_test)),
}
"""By file name, the slowest first. One that does not apply to a run draws no page."""


def _write(folder: ResultFolder, target: Path, figure: str | int) -> None:
    """A figure of the catalogue by its name, or that of a response by its position."""
    with figure_style():
        if isinstance(figure, int):
            name = response_figure_name(figure, folder.cohort.labels[figure])
            save([response_figure(folder, figure)], target / "responses", name)
        elif pages := FIGURES[figure](folder):
            save(pages, target, figure)


_opened = cache(ResultFolder)


def _write_in_a_worker(path: Path, target: Path, figure: str | int) -> None:
    _write(_opened(path), target, figure)


def write_figures(folder: ResultFolder, processes: int = 1) -> None:
    figures: list[str | int] = [*FIGURES, *_requested(folder)]
    with ledger_of(folder.path).writing("figures") as fresh:
        if processes == 1 or sys.platform != "linux":  # elsewhere, forking is not safe
            for figure in figures:
                _write(folder, fresh / "figures", figure)
            return
        with ProcessPoolExecutor(processes, multiprocessing.get_context("fork")) as pool:
            list(pool.map(partial(_write_in_a_worker, folder.path, fresh / "figures"), figures))
