"""The values of single responses: the strongest findings, their courses, and one in detail."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from palmrt.analysis.study import ResponseRow, Study
from palmrt.common.arrays import Floats
from palmrt.common.palette import GREY
from palmrt.report.figures import boxes
from palmrt.report.figures.response_panels import CoursePanel, GroupPanel, panel_for, panel_of
from palmrt.report.figures.style import Page, fitted, scaled, tallest, widest
from palmrt.report.values import QUANTILE_LINES, residuals_by_group

_MOST_PANELS = 8
_MOST_COURSES = 9
_TITLE_AND_LEGEND = 0.9
"""The inches that a page keeps for those."""


def top_rows(study: Study) -> list[ResponseRow]:
    """Give one for each response or listed exposure: findings, or else the nearest misses."""
    tests = study.finding_tests
    candidates = study.effect_rows if study.row_kind.when else study.rows
    ranks: dict[ResponseRow, int] = {}
    for test in tests:
        found = (row for row in candidates if row.is_found_by(test))
        for rank, row in enumerate(study.strongest_first(found, test)):
            ranks[row] = min(rank, ranks.get(row, rank))
    tested = (row for row in candidates if any(row.of(test).p_value >= 0 for test in tests))
    best: dict[Study | int, ResponseRow] = {}
    for row in sorted(ranks, key=ranks.__getitem__) or study.strongest_first(tested, *tests):
        best.setdefault(row.study if study.members[1:] else row.position, row)
    return list(best.values())[:_MOST_PANELS]


def _grid_of(panels: Sequence[GroupPanel]) -> tuple[int, float, float]:
    """Say how many panels stand side by side, and how wide and tall each is."""
    margin = max(panel.margin for panel in panels)
    for panel in panels:
        panel.margin = margin  # as the layout lines their axes up
    wanted = min(max(panel.wanted_width for panel in panels), widest())
    across = min(int(widest() // wanted), len(panels))
    across = -(-len(panels) // -(-len(panels) // across))  # so that the rows are evenly full
    width = min(widest() / across, max(1.3 * wanted, scaled(2.4) / across))
    return across, width, max(panel.height(width) for panel in panels)


def page_of_panels(panels: Sequence[GroupPanel], title: str = "") -> Page:
    across, width, height = _grid_of(panels)
    down = -(-len(panels) // across)
    page = Page(across * width, down * height)
    for place, panel in enumerate(panels, 1):
        panel.draw(page.add_subplot(down, across, place), width)
    keys = {key.get_label(): key for panel in panels for key in panel.keys()}  # noqa: SIM118
    page.explain(list(keys.values()))
    synthetic = panels[0].study.spec.synthetic
    if title or synthetic:
        page.entitle(title or "Synthetic data", synthetic and bool(title))
    return page


def _pages(panels: Sequence[GroupPanel], title: str) -> list[Page]:
    panels = [panel for panel in panels if not panel.is_empty]
    if not panels:
        return []
    across, _, height = _grid_of(panels)
    count = across * max(int((tallest() - scaled(_TITLE_AND_LEGEND)) // height), 1)
    return [page_of_panels(panels[k : k + count], title) for k in range(0, len(panels), count)]


def top_findings_pages(study: Study, adjusted: bool = False) -> list[Page]:
    rows = top_rows(study)
    cohort = study.cohort
    has_batches = cohort.design.strata.any() and not cohort.whole.has_pairs
    if not rows or (adjusted and not cohort.is_adjusted and not has_batches):
        return []
    if adjusted:
        rows = [row for row in rows if not row.study.question.has_ratios]
    panels = [panel_for(row, adjusted) for row in rows]
    has_findings = any(row.is_a_finding for row in rows)
    title = "The strongest findings" if has_findings else "No finding: the smallest p-values"
    return _pages(panels, title + ", adjusted" * adjusted)


def trajectory_pages(study: Study) -> list[Page]:
    if not study.row_kind.is_over_time or not study.shows_individuals:
        return []
    ranked = study.strongest_first(study.rows, study.level_test or study.spread_test)
    positions = list(dict.fromkeys(row.position for row in ranked))[:_MOST_COURSES]
    panels = [CoursePanel(study, study.cohort.whole, position) for position in positions]
    return _pages(panels, "Courses, with medians and quartiles")


def _draw_residuals(axes: Axes, residuals: list[Floats], colours: list[str]) -> None:
    boxes.draw_points(axes, residuals, colours)
    for place, group in enumerate(residuals):
        if len(group):
            axes.hlines(
                np.quantile(group, QUANTILE_LINES), place - 0.35, place + 0.35, GREY, lw=0.7
            )
    axes.set(title="Adjusted residuals", ylabel="Residual, as analysed")


def _draw_normal_plot(axes: Axes, residuals: Floats) -> None:
    expected = np.array(
        [NormalDist().inv_cdf((k + 0.5) / len(residuals)) for k in range(len(residuals))]
    )
    axes.scatter(expected, np.sort(residuals), 7, GREY, alpha=0.55, linewidths=0)
    if len(residuals):
        low, high = np.quantile(residuals, [0.25, 0.75])
        axes.plot(expected, (low + high) / 2 + expected * (high - low) / 1.349, "k", linewidth=0.8)
    axes.set(title="Normal QQ plot", xlabel="Normal quantile", ylabel="Residual")


def response_pages(study: Study, position: int) -> list[Page]:
    """Draw a response's panel, and on a second page the residuals by which to judge the model."""
    panel = panel_of(study, position)
    pages = [page_of_panels([panel])]
    if study.shows_individuals and not panel.contrast.row_kind.when:
        residuals = residuals_by_group(panel.contrast, panel.groups, position)
        page = Page(fitted(4.6), scaled(2.2))
        left, right = page.subplots(1, 2)
        _draw_residuals(left, residuals, panel.groups.colours)
        boxes.name_groups(left, panel.groups.names, page.get_figwidth() / 2 - scaled(0.6))
        _draw_normal_plot(right, np.concatenate(residuals))
        page.explain([Line2D([], [], color=GREY, label="5, 10, 25, 50, 75, 90 and 95%")])
        page.entitle(study.cohort.labels[position], study.spec.synthetic)
        pages.append(page)
    return pages
