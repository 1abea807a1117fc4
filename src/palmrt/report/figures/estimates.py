"""Estimates with their intervals: of all responses, of the findings, and in each analysis."""

from collections.abc import Sequence

import numpy as np

from palmrt.analysis.study import ResponseRow, Study
from palmrt.common.arrays import Floats
from palmrt.inference.registry import RegisteredTest
from palmrt.report.analyses import Estimates, estimates_of, ranked_responses
from palmrt.report.axes import estimate_limits, has_a_point, plotted, points_of, without_unbounded
from palmrt.report.figures import forest
from palmrt.report.figures.forest import Panel, side_by_side
from palmrt.report.figures.lettering import width_of, wrapped
from palmrt.report.figures.style import Page, fitted, scaled, titled
from palmrt.report.text.meanings import deviation_name, effect_name, scale_name, spread_name
from palmrt.report.text.phrases import phrases_of
from palmrt.report.text.wording import capitalised, percent

_MOST_ROWS = 600


def axis_title(study: Study, test: RegisteredTest, is_per_step: bool = True) -> str:
    if test.target == "spread":
        return capitalised(spread_name(study))
    title = effect_name(study)
    if is_per_step or study.question.has_ratios:
        title = phrases_of(study.question).axis_title(study.row_kind, study.scale.has_folds)
    if study.has_ratios:
        return title
    return f"{title}, in {deviation_name(study)}"


def _is_ratio(study: Study, test: RegisteredTest) -> bool:
    return test.target == "spread" or study.has_ratios


def _key_of(study: Study, test: RegisteredTest, points: Floats, shown: Floats) -> str:
    if not np.isnan(shown[:, 1]).all():
        return f"{test.title} estimate, with its {percent(1 - study.spec.alpha)} interval"
    are_unbounded = not np.isnan(points[:, 1]).all()
    return f"{test.title} estimate" + "; every interval is unbounded" * are_unbounded


def _forest(
    study: Study, rows: list[ResponseRow], tests: Sequence[RegisteredTest], width: float, below: str
) -> Page:
    """Draw the rows from the largest estimate down. `below` is the title of the axis."""
    rows = [rows[k] for k in np.argsort(-points_of(study, rows, tests[0])[:, 0], kind="stable")]
    names = _names(rows, width)
    room = width - max(map(width_of, names)) - 0.25
    below = "\n".join(wrapped(line, room) for line in below.splitlines())
    page = Page(width, forest.body_height(names, below))
    axes = page.subplots()
    is_ratio = _is_ratio(study, tests[0])
    points = [points_of(study, rows, test) for test in tests]
    shown = [without_unbounded(own, is_ratio) for own in points]
    forest.set_scale(axes, estimate_limits(np.vstack(shown), is_ratio), is_ratio, room)
    centres = forest.name_lines(axes, names)
    keys = []
    for index, test in enumerate(tests):
        found = [row.is_found_by(test) for row in rows]
        heights = centres + scaled(0.052) * (index - (len(tests) - 1) / 2)
        forest.draw_intervals(axes, shown[index], heights, found, test.style)
        label = _key_of(study, test, points[index], shown[index])
        keys.append(forest.series_key(label, test.style, is_filled=all(found)))
    if len({row.is_found_by(test) for row in rows for test in tests}) > 1:
        keys.append(forest.filled_key(f"filled: q ≤ {study.spec.fdr:g}"))
    axes.set_xlabel(below)
    page.explain(keys)
    return page


def _names(rows: list[ResponseRow], width: float) -> list[str]:
    return forest.line_names([row.title for row in rows], 0.48 * width)


def interval_pages(study: Study, tests: Sequence[RegisteredTest]) -> list[Page]:
    """If they need several pages, the responses with the strongest evidence come first."""
    rows = [r for r in study.effect_rows if any(has_a_point(r, t) for t in tests)]
    total = len(rows)
    rows = study.strongest_first(rows, *tests[:1])[:_MOST_ROWS]
    is_narrow = all(width_of(row.title) < scaled(2.2) for row in rows)
    width = fitted(4.7 if is_narrow else 7.2)
    pages = []
    for lines in forest.on_pages(_names(rows, width)):
        page = _forest(study, rows[lines], tests, width, axis_title(study, tests[0]))
        title = f"{tests[0].target.capitalize()}, {phrases_of(study.question).subject}"
        if len(rows[lines]) < total:
            title += f"; {lines.start + 1} to {lines.stop} of {total:,} by p-value"
        page.entitle(title, study.spec.synthetic)
        pages.append(page)
    return pages


_MOST_SHOWN = 10


def _directions(study: Study, test: RegisteredTest) -> str:
    if test.target == "spread":
        return f"Right of the line: more variable {phrases_of(study.question).towards}"
    return f"Right of the line: {phrases_of(study.question).leaning(True, study.row_kind)}"


def findings_pages(study: Study, test: RegisteredTest | None) -> list[Page]:
    sized = [row for row in study.effect_rows if has_a_point(row, test)]
    if test is None or not sized:
        return []
    found = [row for row in sized if row.is_found_by(test)]
    rows = study.strongest_first(found or sized, test)[:_MOST_SHOWN]
    below = f"{axis_title(study, test)}\n{_directions(study, test)}"
    page = _forest(study, rows, [test], fitted(4.4), below)
    shown = f"the {len(rows)} strongest of {len(found)} findings"
    if len(found) <= len(rows):
        shown = "all findings" if found else "no finding; the smallest p-values"
    family = " in single contrasts" if study.cohort.parts else ""
    page.entitle(f"{test.target.capitalize()}{family}: {shown}", study.spec.synthetic)
    return [page]


MOST_RESPONSES = 30
MOST_PANELS = 6


def _panel(column: Estimates, responses: list[str], columns: list[Estimates]) -> Panel:
    study = column.study
    test = column.test
    points = np.full((len(responses), 3), np.nan)
    found = [False] * len(responses)
    name = scale_name(study)
    on_its_scale = [each for each in columns if scale_name(each.study) == name]
    for line, response in enumerate(responses):
        if row := column.rows.get(response):
            # One SD for all panels on a scale, so that equal shifts look equal.
            first = next(each for each in on_its_scale if response in each.rows)
            deviation = first.study.deviations[first.rows[response].position]
            points[line] = plotted(row.of(test), test, study, deviation)
            found[line] = row.is_found_by(test)
    transform = study.scale.key
    scale = f" on the {transform} scale" if transform not in ("none", "log") else ""
    direction = column.contrast.name or phrases_of(study.question).direction
    title = f"{axis_title(study, test, is_per_step=False)}{scale}, {direction} ({test.title})"
    return Panel(column.name, title, points, found, study.has_ratios, (name, test.name))


def comparisons_pages(study: Study) -> list[Page]:
    every = estimates_of(study, "level") if study.comparisons else []
    columns = every[:MOST_PANELS]
    part = f", {len(columns)} of the {len(every)} contrasts" if len(every) > len(columns) else ""
    labels = dict(list(ranked_responses(columns).items())[:MOST_RESPONSES])
    if not labels:
        return []
    return side_by_side(
        list(labels.values()),
        [_panel(column, list(labels), columns) for column in columns],
        titled(f"Level in each analysis{part}", study.spec.synthetic),
        "filled: a finding within that analysis",
    )
