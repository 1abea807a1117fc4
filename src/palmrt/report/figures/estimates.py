"""Estimates with their intervals: of all responses, of the findings, and in each analysis."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from palmrt.analysis.study import ResponseRow, Study
from palmrt.inference.registry import RegisteredTest
from palmrt.report.analyses import Estimates, estimates_of, ranked_responses
from palmrt.report.axes import plotted, points_of
from palmrt.report.figures import forest
from palmrt.report.figures.forest import Panel, side_by_side
from palmrt.report.figures.style import titled, wrapped
from palmrt.report.text.scale import effect_name, spread_name
from palmrt.report.text.wording import capitalised, percent

_WHOLE_PANEL, _PER_PAGE, _MOST_PAGES = 70, 50, 12


def axis_title(study: Study, test: RegisteredTest, is_per_step: bool = True) -> str:
    if test.target == "spread":
        return capitalised(spread_name(study))
    title = effect_name(study)
    if is_per_step:
        title = study.question.axis_title(study.row_kind, study.has_folds)
    if study.has_folds:
        return title
    return f"{title}, in SDs of the {study.row_kind.summary or 'response'}"


def _page(
    study: Study, rows: list[ResponseRow], tests: Sequence[RegisteredTest], part: str
) -> Figure:
    rows = [rows[i] for i in np.argsort(-points_of(study, rows, tests[0])[:, 0], kind="stable")]
    is_narrow = max(len(row.title) for row in rows) <= 84
    names = [wrapped(row.title, 42 if is_narrow else 62, 3) for row in rows]
    height = 1.45 + forest.INCHES_PER_LINE * max(forest.line_heights(names).sum(), 3)
    figure = Figure((6.5 if is_narrow else 8, height), layout="constrained")
    axes = figure.subplots()
    points = np.array([points_of(study, rows, test) for test in tests])
    forest.set_scale(axes, points, is_ratio=tests[0].target == "spread" or study.has_folds)
    centres = forest.name_lines(axes, names)
    for index, test in enumerate(tests):
        found = [row.is_found_by(test) for row in rows]
        heights = centres + 0.56 * (index - (len(tests) - 1) / 2)
        forest.draw_intervals(axes, points[index], heights, found, test.style)
    axes.set_xlabel(axis_title(study, tests[0]))

    config, has_intervals = study.config, not np.isnan(points[:, :, 1]).all()
    intervals = f", with {percent(1 - config.alpha)} intervals" if has_intervals else ""
    title = f"{tests[0].target.capitalize()}, {study.question.subject}{intervals}{part}"
    figure.suptitle(wrapped(titled(title, config.synthetic), 85, 2), fontsize=9.5)
    keys = [forest.series_key(test.title, test.style) for test in tests]
    keys += [forest.filled_key(f"filled: q ≤ {config.fdr:g}")]
    figure.legend(handles=keys, loc="outside lower center", ncols=3)
    return figure


def interval_pages(study: Study, tests: Sequence[RegisteredTest]) -> list[Figure]:
    """A panel fits one page. Of more responses, the strongest evidence comes first."""
    rows = [r for r in study.effect_rows if any(not math.isnan(r.of(t).estimate) for t in tests)]
    rows = study.strongest_first(rows, *tests[:1]) if rows else []
    if len(rows) <= _WHOLE_PANEL:
        return [_page(study, rows, tests, "")] if rows else []
    return [
        _page(
            study,
            rows[start : start + _PER_PAGE],
            tests,
            f"; {start + 1} to {min(start + _PER_PAGE, len(rows))} of {len(rows):,} by p-value",
        )
        for start in range(0, min(len(rows), _PER_PAGE * _MOST_PAGES), _PER_PAGE)
    ]


_MOST_SHOWN = 10


def _directions(study: Study, test: RegisteredTest) -> str:
    higher = study.row_kind.higher() if test.target == "level" else "more variable"
    return f"Right of the line: {study.question.right_of_the_line(higher)}"


def findings_figure(study: Study, test: RegisteredTest | None) -> Figure | None:
    sized = [row for row in study.effect_rows if not math.isnan(row.of(test).estimate)]
    if test is None or not sized:
        return None
    found = [row for row in sized if row.is_found_by(test)]
    rows = study.strongest_first(found or sized, test)[:_MOST_SHOWN]
    rows = [rows[k] for k in np.argsort(-points_of(study, rows, test)[:, 0], kind="stable")]
    names, points = [wrapped(row.title, 36, 2) for row in rows], points_of(study, rows, test)
    height = 1.3 + forest.INCHES_PER_LINE * max(forest.line_heights(names).sum(), 3)
    figure = Figure((5.6, height), layout="constrained")
    axes = figure.subplots()
    forest.set_scale(axes, points, is_ratio=test.target == "spread" or study.has_folds)
    centres = forest.name_lines(axes, names)
    forest.draw_intervals(axes, points, centres, [bool(found)] * len(rows), test.style)
    axes.set_xlabel(
        f"{wrapped(axis_title(study, test), 50, 2)}\n{wrapped(_directions(study, test), 50, 2)}"
    )

    shown = f"the {len(rows)} strongest of {len(found)} findings"
    if len(found) <= len(rows):
        shown = "all findings" if found else "no finding; the smallest p-values"
    family = " in single contrasts" if study.cohort.parts else ""
    title = f"{test.target.capitalize()}{family}: {shown}"
    figure.suptitle(titled(title, study.config.synthetic), fontsize=9.5)
    key = forest.series_key(f"{test.title} estimate", test.style, is_filled=bool(found))
    if not np.isnan(points[:, 1]).all():
        key.set_label(f"{key.get_label()}, with its {percent(1 - study.config.alpha)} interval")
    figure.legend(handles=[key], loc="outside lower center")
    return figure


MOST_RESPONSES, MOST_PANELS = 30, 6


def _panel(column: Estimates, responses: list[str], columns: list[Estimates]) -> Panel:
    study, test = column.study, column.test
    points, found = np.full((len(responses), 3), np.nan), [False] * len(responses)
    for line, response in enumerate(responses):
        if row := column.rows.get(response):
            # One SD for all panels on a scale, so that equal shifts look equal.
            first = next(c for c in columns if c.study.scale == study.scale and response in c.rows)
            deviation = first.study.deviations[first.rows[response].position]
            points[line] = plotted(row.of(test), test, study, deviation)
            found[line] = row.is_found_by(test)
    transform = study.config.transform.name
    scale = f" on the {transform} scale" if transform not in ("none", "log") else ""
    direction = column.contrast.name or study.question.direction
    title = f"{axis_title(study, test, is_per_step=False)}{scale}, {direction} ({test.title})"
    return Panel(column.name, title, points, found, study.has_folds, (study.scale, test.name))


def comparisons_figure(study: Study) -> Figure | None:
    every = estimates_of(study, "level") if study.comparisons else []
    columns = every[:MOST_PANELS]
    part = f", {len(columns)} of the {len(every)} contrasts" if len(every) > len(columns) else ""
    labels = dict(list(ranked_responses(columns).items())[:MOST_RESPONSES])
    if not labels:
        return None
    return side_by_side(
        list(labels.values()),
        [_panel(column, list(labels), columns) for column in columns],
        titled(f"Level in each analysis{part}", study.config.synthetic),
        "filled: a finding within that analysis",
    )
