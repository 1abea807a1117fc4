"""The values of single responses: the strongest findings, their courses, and one in detail."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.special import ndtri

from palmrt.cohort.model import Cohort
from palmrt.common.arrays import Floats
from palmrt.common.palette import GREY
from palmrt.report.figures import boxes
from palmrt.report.figures.style import titled, wrapped
from palmrt.report.folder import ResponseRow, ResultFolder
from palmrt.report.text.participants import has_pairs, time_axis
from palmrt.report.text.scale import sample_title, value_title
from palmrt.report.text.wording import number
from palmrt.report.values import (
    QUANTILE_LINES,
    ShownGroups,
    box_of,
    details_of,
    group_titles,
    shown_groups,
    trajectories_of,
)

BOX_KEY = "Median, quartiles, 10% and 90%"
_MOST_PANELS, _ACROSS = 8, 4


def _pair_lines(cohort: Cohort, y: Floats) -> list[Floats]:
    design, present = cohort.design, ~np.isnan(y)
    members = (present & (design.strata == stratum) for stratum in np.unique(design.strata))
    places = shown_groups(cohort).codes
    lines = (np.c_[places[rows], y[rows]] for rows in members if rows.sum() > 1)
    return sorted((line[np.argsort(line[:, 0])] for line in lines), key=lambda line: line[0, 1])


def top_rows(folder: ResultFolder) -> list[ResponseRow]:
    """A row for each response, findings of level and of spread in turn; else the nearest misses."""
    tests = [test for test in (folder.level_test, folder.spread_test) if test]
    ranks: dict[ResponseRow, int] = {}
    for test in tests:
        found = (row for row in folder.rows if folder.is_finding(row, test))
        for rank, row in enumerate(folder.strongest_first(found, test)):
            ranks[row] = min(rank, ranks.get(row, rank))
    tested = (row for row in folder.rows if any(row.of(test).p_value >= 0 for test in tests))
    best: dict[int, ResponseRow] = {}
    for row in sorted(ranks, key=ranks.__getitem__) or folder.strongest_first(tested, *tests):
        best.setdefault(row.position, row)
    return list(best.values())[:_MOST_PANELS]


def _evidence(folder: ResultFolder, row: ResponseRow) -> str:
    tests = (test for test in (folder.level_test, folder.spread_test) if test)
    q_values = {test.target: row.of(test).q_value for test in tests}
    parts = [f"{target} {number(q)}" for target, q in q_values.items() if q >= 0]
    return f"q: {', '.join(parts)}"


def _draw_values(axes: Axes, folder: ResultFolder, groups: ShownGroups, row: ResponseRow) -> None:
    cohort, y = folder.cohort, folder.cohort.y[:, row.position]
    if folder.shows_individuals:
        if is_paired := has_pairs(cohort):
            axes.add_collection(
                LineCollection(_pair_lines(cohort, y), color=GREY, lw=0.4, alpha=0.5)
            )
        boxes.draw_points(axes, groups.split(y), width=0 if is_paired else 0.5)
    boxes.draw_boxes(axes, [box_of(values, folder) for values in groups.split(y)])
    boxes.name_groups(axes, groups.names, "" if cohort.group_names else cohort.exposure_name)
    axes.locator_params(axis="y", nbins=4)
    axes.set_title(f"{wrapped(row.title, 30, 3)}\n{_evidence(folder, row)}", fontsize=8)


def top_findings_figure(folder: ResultFolder) -> Figure | None:
    rows, groups = top_rows(folder), shown_groups(folder.cohort)
    if not rows:
        return None
    across = min(len(rows), _ACROSS)
    down = -(-len(rows) // across)
    figure = Figure((max(2.4 * across, 7), 1 + 2.4 * down), layout="constrained")
    for place, row in enumerate(rows, 1):
        _draw_values(figure.add_subplot(down, across, place), folder, groups, row)
    figure.supylabel(wrapped(value_title(folder), 40 * down, 2), fontsize=8.5)
    keys = [Line2D([], [], color="k", label=BOX_KEY)]
    if folder.shows_individuals:
        keys = boxes.group_keys(group_titles(folder.cohort, groups)) + keys
        if has_pairs(folder.cohort):
            keys.append(Line2D([], [], color=GREY, lw=0.6, label="Paired samples"))
    boxes.legend_below(figure, keys)
    has_findings = any(folder.differences(rows[0]))
    title = "The strongest findings" if has_findings else "No finding: the smallest p-values"
    figure.suptitle(titled(title, folder.config.synthetic), fontsize=9.5)
    return figure


_MOST_COURSES, _COURSES_ACROSS = 9, 3


def _draw_courses(axes: Axes, folder: ResultFolder, groups: ShownGroups, position: int) -> None:
    lines = trajectories_of(folder.cohort, groups, position)
    axes.add_collection(
        LineCollection(
            [np.c_[line.times, line.values] for line in lines],
            colors=[boxes.group_colour(line.group) for line in lines],
            linewidths=0.8,
            alpha=0.8 if len(lines) <= 60 else 0.45,
        )
    )
    axes.autoscale()
    axes.set_title(wrapped(folder.cohort.labels[position], 34, 2), fontsize=8)
    if names := time_axis(folder.config)[1]:
        axes.set_xticks([0, 1], [wrapped(name, 14, 2) for name in names])


def trajectory_figure(folder: ResultFolder) -> Figure | None:
    ranked = folder.strongest_first(folder.rows, folder.level_test or folder.spread_test)
    drawable = (
        row.position for row in ranked if np.isfinite(folder.cohort.y[:, row.position]).any()
    )
    positions = list(dict.fromkeys(drawable))[:_MOST_COURSES]
    if not folder.config.visits.is_over_time or not positions or not folder.shows_individuals:
        return None
    groups = shown_groups(folder.cohort)
    across = min(len(positions), _COURSES_ACROSS)
    down = -(-len(positions) // across)
    figure = Figure((max(2.5 * across, 4.5), 1 + 2.1 * down), layout="constrained")
    for place, position in enumerate(positions):
        axes = figure.add_subplot(down, across, place + 1)
        _draw_courses(axes, folder, groups, position)
        axes.set_xlabel(wrapped(time_axis(folder.config)[0], 34, 1))
        axes.set_ylabel(sample_title(folder) if place % across == 0 else "")
    boxes.legend_below(figure, boxes.group_keys(group_titles(folder.cohort, groups)))
    figure.suptitle(
        titled(f"Each {folder.cohort.unit}'s course", folder.config.synthetic), fontsize=9.5
    )
    return figure


def _draw_residuals(axes: Axes, residuals: list[Floats]) -> None:
    boxes.draw_points(axes, residuals)
    for place, group in enumerate(residuals):
        if len(group):
            axes.hlines(
                np.quantile(group, QUANTILE_LINES), place - 0.35, place + 0.35, GREY, lw=0.8
            )
    axes.set(title="Adjusted residuals", ylabel="Residual, in the same units")


def _draw_normal_plot(axes: Axes, residuals: Floats) -> None:
    expected = ndtri((np.arange(len(residuals)) + 0.5) / max(len(residuals), 1))
    axes.scatter(expected, np.sort(residuals), 7, GREY, alpha=0.55, linewidths=0)
    if len(residuals):
        low, high = np.quantile(residuals, [0.25, 0.75])
        axes.plot(expected, (low + high) / 2 + expected * (high - low) / 1.349, "k", linewidth=0.8)
    axes.set(title="Normal QQ plot", xlabel="Normal quantile", ylabel="Residual")


def response_figure(folder: ResultFolder, position: int) -> Figure:
    cohort, groups = folder.cohort, shown_groups(folder.cohort)
    details, count = details_of(cohort, groups, position), 3 if folder.shows_individuals else 1
    figure = Figure((8 if count > 1 else 5, 3.6), layout="constrained")
    panels = figure.subplots(1, count, squeeze=False)[0]
    boxes.draw_boxes(panels[0], [box_of(values, folder) for values in details.values])
    panels[0].set(title="Values", ylabel=wrapped(value_title(folder), 34, 2))
    keys = [Line2D([], [], color="k", label=BOX_KEY)]
    if folder.shows_individuals:
        boxes.draw_points(panels[0], details.values)
        _draw_residuals(panels[1], details.residuals)
        _draw_normal_plot(panels[2], np.concatenate(details.residuals))
        keys.append(Line2D([], [], color=GREY, label="5, 10, 25, 50, 75, 90 and 95%"))
    for axes in panels[:2]:
        boxes.name_groups(axes, groups.names, cohort.exposure_name)
    boxes.legend_below(figure, keys)
    title = titled(cohort.labels[position], folder.config.synthetic)
    figure.suptitle(wrapped(title, 100 if count > 1 else 60, 3))
    return figure
