"""The values of single responses: the strongest findings, their courses, and one in detail."""

from statistics import NormalDist

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from palmrt.analysis.study import ResponseRow, Study
from palmrt.cohort.contrast import Contrast
from palmrt.common.arrays import Floats
from palmrt.common.palette import BLUE, GREY
from palmrt.inference.descriptive import adjusted_values, level_at_zero
from palmrt.report.axes import ValueAxis, analysed_axis, ratio_ticks, sample_axis
from palmrt.report.figures import boxes
from palmrt.report.figures.style import titled, wrapped
from palmrt.report.text.wording import number
from palmrt.report.values import (
    QUANTILE_LINES,
    ShownGroups,
    box_of,
    details_of,
    group_titles,
    median_course,
    shown_groups,
    trajectories_of,
)

_MOST_PANELS, _ACROSS = 8, 4
_FEWEST_IN_A_BOX = 20
_PANEL_INCHES = 1.75


def _is_joined(contrast: Contrast) -> bool:
    return contrast.has_pairs or contrast.is_within_people


def _person_lines(contrast: Contrast, places: Floats, y: Floats) -> list[Floats]:
    """Join each person's values, in the order of their `places` along the axis."""
    rows = np.flatnonzero(~np.isnan(y))
    rows = rows[np.lexsort((y[rows], places[rows], contrast.people[rows]))]
    starts = np.flatnonzero(np.diff(contrast.people[rows])) + 1
    lines = [np.c_[places[own], y[own]] for own in np.split(rows, starts) if len(own) > 1]
    return sorted(lines, key=lambda line: line[0, 1])


def _join_people(axes: Axes, contrast: Contrast, places: Floats, y: Floats) -> None:
    lines = _person_lines(contrast, places, y)
    axes.add_collection(LineCollection(lines, color=GREY, lw=0.5, alpha=0.6, zorder=1))


def _drawn(study: Study, row: ResponseRow) -> Contrast:
    """A panel shows all the groups, unless its rows are the changes to one visit."""
    return row.contrast if row.contrast.visit else study.cohort.whole


def top_rows(study: Study) -> list[ResponseRow]:
    """A row for each response, findings of level and of spread in turn; else the nearest misses."""
    tests = study.chosen_tests
    candidates = study.effect_rows if study.row_kind.when else study.rows
    ranks: dict[ResponseRow, int] = {}
    for test in tests:
        found = (row for row in candidates if row.is_found_by(test))
        for rank, row in enumerate(study.strongest_first(found, test)):
            ranks[row] = min(rank, ranks.get(row, rank))
    tested = (row for row in candidates if any(row.of(test).p_value >= 0 for test in tests))
    best: dict[int, ResponseRow] = {}
    for row in sorted(ranks, key=ranks.__getitem__) or study.strongest_first(tested, *tests):
        best.setdefault(row.position, row)
    return list(best.values())[:_MOST_PANELS]


def _evidence(study: Study, row: ResponseRow) -> str:
    tests = study.chosen_tests
    q_values = {test.target: row.of(test).q_value for test in tests}
    parts = [f"{target} {number(q)}" for target, q in q_values.items() if q >= 0]
    return f"q: {', '.join(parts)}"


def _tick_values(axes: Axes, axis: ValueAxis, position: int, values: Floats) -> None:
    ticks = axis.ticks(position, values)
    axes.set_yticks(list(ticks), list(ticks.values()))


def _has_boxes(study: Study, groups: ShownGroups) -> bool:
    """A box over a few points would hide them, and say no more than they do."""
    return not study.shows_individuals or int(np.bincount(groups.codes).min()) >= _FEWEST_IN_A_BOX


def _is_a_scatter(study: Study) -> bool:
    return not study.question.groups and study.shows_individuals


def _draw_scatter(axes: Axes, study: Study, row: ResponseRow, y: Floats) -> None:
    contrast = _drawn(study, row)
    groups = shown_groups(contrast)
    exposure = contrast.design.exposure
    if _is_joined(contrast):
        _join_people(axes, contrast, exposure, y)
    x = exposure[~np.isnan(y)]
    y = y[~np.isnan(y)]
    scores = np.unique(exposure)
    nudges = 0.4 * np.diff(scores).min() * boxes.scattered(len(x)) if groups.are_scores else 0
    nudges = 0 if _is_joined(contrast) else nudges
    axes.scatter(x + nudges, y, boxes.point_size(len(x)), BLUE, alpha=0.6, linewidths=0)
    if groups.are_scores:
        axes.set_xticks(scores, groups.names)
    elif study.config.exposure.transform:
        ticks = ratio_ticks(*study.question.as_measured(np.array(axes.get_xlim())))
        axes.set_xticks(np.log2(list(ticks)), list(ticks.values()))
    if (test := study.level_test) and np.isfinite(slope := row.of(test).estimate):
        ends = np.array([x.min(), x.max()])
        axes.plot(ends, level_at_zero(y, x, slope, test.robust) + slope * ends, "k", lw=1.2)
    axes.set_xlabel(wrapped(study.question.name, 30, 2))


def _draw_values(axes: Axes, study: Study, row: ResponseRow, y: Floats) -> None:
    contrast = _drawn(study, row)
    groups = shown_groups(contrast)
    parts = groups.split(y)
    quantiles = [box_of(part, study) for part in parts]
    _tick_values(
        axes,
        analysed_axis(study, study.row_kind),
        row.position,
        y if study.shows_individuals else np.ravel(quantiles),
    )
    if _is_a_scatter(study):
        _draw_scatter(axes, study, row, y)
        return
    if study.shows_individuals:
        if is_paired := _is_joined(contrast):
            _join_people(axes, contrast, groups.codes.astype(np.float64), y)
        boxes.draw_points(axes, parts, width=0 if is_paired else 0.5)
    if _has_boxes(study, groups):
        boxes.draw_boxes(axes, quantiles)
    else:
        boxes.draw_medians(axes, parts)
    title = "" if study.question.groups else study.question.name
    boxes.name_groups(axes, groups.names, _PANEL_INCHES, title)


def _keys(study: Study) -> list[Line2D]:
    if _is_a_scatter(study):
        adjusted = ", adjusted for the covariates" if study.cohort.is_adjusted else ""
        return [Line2D([], [], color="k", label=f"Estimated trend{adjusted}")]
    has_boxes = _has_boxes(study, shown_groups(study.cohort.whole))
    keys = [Line2D([], [], color="k", label="Median" + ", quartiles, 10% and 90%" * has_boxes)]
    if study.shows_individuals and _is_joined(study.cohort.whole):
        keys.append(Line2D([], [], color=GREY, lw=0.6, label="Paired samples"))
    return keys


def top_findings_figure(study: Study, adjusted: bool = False) -> Figure | None:
    rows, cohort = top_rows(study), study.cohort
    has_batches = cohort.design.strata.any() and not cohort.whole.has_pairs
    if not rows or (adjusted and not cohort.is_adjusted and not has_batches):
        return None
    across = min(len(rows), _ACROSS)
    down = -(-len(rows) // across)
    longest = max(map(len, cohort.group_names), default=0)
    height = 1 + down * (2.4 if longest * len(cohort.group_names) < 30 else 3)
    figure = Figure((max(2.4 * across, 4.2), height), layout="constrained")
    for place, row in enumerate(rows, 1):
        axes = figure.add_subplot(down, across, place)
        contrast = _drawn(study, row)
        y = contrast.y[:, row.position]
        _draw_values(axes, study, row, adjusted_values(y, contrast.design) if adjusted else y)
        axes.set_title(f"{wrapped(row.title, 30, 3)}\n{_evidence(study, row)}", fontsize=8)
    figure.supylabel(
        wrapped(analysed_axis(study, study.row_kind.of_a_panel).title, 42 * down, 2), fontsize=8.5
    )
    boxes.legend_below(figure, _keys(study))
    has_findings = any(study.differences(rows[0]))
    title = "The strongest findings" if has_findings else "No finding: the smallest p-values"
    title += ", adjusted" if adjusted else ""
    figure.suptitle(titled(title, study.config.synthetic), fontsize=9.5)
    return figure


_MOST_COURSES, _COURSES_ACROSS = 9, 3


def _draw_courses(axes: Axes, study: Study, groups: ShownGroups, position: int) -> None:
    lines = trajectories_of(study.cohort, groups, position)
    axes.add_collection(
        LineCollection(
            [np.c_[line.times, line.values] for line in lines],
            colors=[boxes.group_colour(line.group) for line in lines],
            linewidths=0.6,
            alpha=0.4 if len(lines) <= 60 else 0.2,
        )
    )
    visits = study.row_kind.time_axis[1]
    for group in {line.group for line in lines}:
        own = [line for line in lines if line.group == group]
        times, low, median, high = median_course(own, are_visits=bool(visits)).T
        axes.fill_between(times, low, high, color=boxes.group_colour(group), alpha=0.2, lw=0)
        axes.plot(times, median, color=boxes.group_colour(group), lw=2.2, zorder=3)
    _tick_values(axes, sample_axis(study), position, np.concatenate([t.values for t in lines]))
    axes.autoscale()
    axes.set_title(wrapped(study.cohort.labels[position], 34, 2), fontsize=8)
    if visits:
        boxes.name_places(axes, np.arange(float(len(visits))), visits, 2.0 / len(visits))
    rows = (row for row in study.effect_rows if row.position == position and row.contrast.visit)
    differing = {
        visits.index(row.contrast.visit) for row in rows if row.is_found_by(study.level_test)
    }
    if differing:
        on_top = axes.get_xaxis_transform()
        axes.plot(sorted(differing), [0.96] * len(differing), "k*", ms=6, transform=on_top)


def trajectory_figure(study: Study) -> Figure | None:
    ranked = study.strongest_first(study.rows, study.level_test or study.spread_test)
    drawable = (
        row.position for row in ranked if np.isfinite(study.cohort.y[:, row.position]).any()
    )
    positions = list(dict.fromkeys(drawable))[:_MOST_COURSES]
    if not study.row_kind.is_over_time or not positions or not study.shows_individuals:
        return None
    groups = shown_groups(study.cohort.whole)
    across = min(len(positions), _COURSES_ACROSS)
    down = -(-len(positions) // across)
    figure = Figure((max(2.5 * across, 4.5), 1 + 2.1 * down), layout="constrained")
    for place, position in enumerate(positions):
        axes = figure.add_subplot(down, across, place + 1)
        _draw_courses(axes, study, groups, position)
        axes.set_xlabel(wrapped(study.row_kind.time_axis[0], 34, 1))
    figure.supylabel(wrapped(sample_axis(study).title, 38 * down, 2), fontsize=8.5)
    keys = boxes.group_keys(group_titles(study.cohort, groups))
    if study.row_kind.when and any(row.is_found_by(study.level_test) for row in study.effect_rows):
        keys.append(Line2D([], [], color="k", marker="*", lw=0, label="The change differs"))
    boxes.legend_below(figure, keys)
    figure.suptitle(
        titled("Courses, with medians and quartiles", study.config.synthetic), fontsize=9.5
    )
    return figure


def _draw_residuals(axes: Axes, residuals: list[Floats]) -> None:
    boxes.draw_points(axes, residuals)
    for place, group in enumerate(residuals):
        if len(group):
            axes.hlines(
                np.quantile(group, QUANTILE_LINES), place - 0.35, place + 0.35, GREY, lw=0.8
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


def response_figure(study: Study, position: int) -> Figure:
    cohort, groups = study.cohort, shown_groups(study.cohort.whole)
    details, count = details_of(cohort, groups, position), 3 if study.shows_individuals else 1
    figure = Figure((8 if count > 1 else 5, 3.6), layout="constrained")
    panels = figure.subplots(1, count, squeeze=False)[0]
    row = next(row for row in study.rows if row.position == position)
    _draw_values(panels[0], study, row, cohort.y[:, position])
    panels[0].set(title="Values", ylabel=wrapped(analysed_axis(study, study.row_kind).title, 34, 2))
    keys = _keys(study)
    if study.shows_individuals:
        _draw_residuals(panels[1], details.residuals)
        boxes.name_groups(panels[1], groups.names, _PANEL_INCHES, study.question.name)
        _draw_normal_plot(panels[2], np.concatenate(details.residuals))
        keys.append(Line2D([], [], color=GREY, label="5, 10, 25, 50, 75, 90 and 95%"))
    boxes.legend_below(figure, keys)
    title = titled(cohort.labels[position], study.config.synthetic)
    figure.suptitle(wrapped(title, 100 if count > 1 else 60, 3))
    return figure
