"""The numbers that the page's script draws its table and plots from."""

import math
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from palmrt.analysis.study import ResponseRow, Study
from palmrt.cohort.sides.contrast import Contrast
from palmrt.common.arrays import Floats
from palmrt.inference.registry import TARGETS
from palmrt.inference.results import Outcome
from palmrt.report import panels
from palmrt.report.axes import Volcano
from palmrt.report.panels import Bracket, Drawn
from palmrt.report.records import LEAST_ASSOCIATION, association_of, record_of, recorded_groups
from palmrt.report.survival_curves import curves_of, times_to_name
from palmrt.report.text.findings import RemarkGroup
from palmrt.report.text.meanings import measure_of
from palmrt.report.text.participants import strata_name
from palmrt.report.text.phrases import phrases_of
from palmrt.report.values import QUANTILE_LINES, ShownGroups, residuals_by_group, trajectories_of

_MOST_PLOTTED_VALUES = 200_000
"""Keeps the page at a few MB. Beyond it, the results with less evidence get boxes for points."""
_MOST_PLOTS = 3000
_FIELDS = ("n", "n_pairs", "estimate", "ci_low", "ci_high", "p_value", "q_value", "correlation")


def _for_json(value: float | None) -> float | str | None:
    if value is None:
        return None
    if math.isinf(value):
        return "Infinity" if value > 0 else "-Infinity"
    return None if math.isnan(value) else value


def _short(values: Floats) -> list[float | str | None]:
    return [_for_json(float(f"{value:.6g}")) for value in values]


def _rounded(values: Floats) -> list[float]:
    """To a ten-thousandth of their range, which is finer than any screen."""
    reach = float(values.max() - values.min()) if len(values) else 0.0
    digits = 5 - math.floor(math.log10(reach)) if reach else 10
    return [round(value, digits) for value in values.tolist()]


def _axis(drawn: Drawn, values: Floats) -> dict[str, Any]:
    """It has no ticks if the script's own round numbers will do."""
    axis = drawn.axis
    if axis.scale.is_raw and not axis.is_share:
        return {"title": axis.full_title, "ticks": None}
    ticks = [(float(f"{at:.9g}"), label) for at, label in axis.ticks(values).items()]
    return {"title": axis.full_title, "ticks": ticks}


def _brackets(brackets: list[Bracket]) -> list[list[Any]]:
    ordered = sorted(brackets, key=lambda bracket: np.ptp(bracket.reach))
    return [[*map(np.mean, each.sides), each.text.replace("\n", "; ")] for each in ordered]


def _volcano_points(study: Study, rows: list[ResponseRow]) -> list[list[float]]:
    """Each point's row, and its place in the picture."""
    if (volcano := Volcano.of(study)) is None:
        return []
    numbers = {row: number for number, row in enumerate(rows)}
    places = volcano.places.round(4).tolist()
    return [[numbers[row], *place] for row, place in zip(volcano.rows, places, strict=True)]


def _courses(study: Study, groups: ShownGroups, position: int) -> dict[str, Any]:
    samples = panels.drawn_samples(study, position)
    courses = trajectories_of(study.cohort, groups, position, samples.values)
    return {
        "courses": [[each.group, each.times.tolist(), _short(each.values)] for each in courses],
        "courseAxis": _axis(samples, np.concatenate([[], *(each.values for each in courses)])),
        "courseBrackets": _brackets(panels.visit_brackets(study, position)),
    }


def _survival(study: Study, position: int) -> dict[str, Any]:
    curves = [
        [curve.name, curve.colour, *map(_short, curve.corners.T), curve.at_risk]
        for curve in curves_of(study, position)
    ]
    return {"curves": curves, "times": times_to_name(study).tolist()}


def _plots_of(row: ResponseRow, groups: ShownGroups, has_points: bool) -> dict[str, Any]:
    """The values are sorted within each group, so that no two responses' can be linked."""
    study = row.study
    contrast = row.contrast
    position = row.position
    if study.question.has_ratios:
        return _survival(study, position)
    plots: dict[str, Any] = {}
    if has_points and study.row_kind.is_over_time and not contrast.name:
        plots = _courses(study, groups, position)
    if contrast.row_kind.when:  # its rows average the visits, and no test takes those
        return plots
    drawn = panels.drawn_rows(study, contrast, position)
    parts = [np.sort(part) for part in groups.split(drawn.values)]
    boxes = np.array([drawn.box(part, study) for part in parts])
    plots["brackets"] = _brackets(panels.group_brackets(study, contrast, position))
    plots["middle"] = "shares" if row.has_two_values else "medians"
    if not has_points:
        boxes = boxes[:, [2] * 5] if row.has_two_values else boxes
        return plots | {"boxes": list(map(_short, boxes)), "axis": _axis(drawn, boxes.ravel())}
    residuals = residuals_by_group(contrast, groups, position)
    plots |= {
        "sizes": [len(part) for part in parts],
        "y": _rounded(np.concatenate(parts)),
        "medians": _short(boxes[:, 2]),
        "residualSizes": [len(part) for part in residuals],
        "r": _rounded(np.concatenate(residuals)),
        "axis": _axis(drawn, drawn.values),
    }
    if panels.is_joined(contrast):
        lines = panels.person_lines(contrast, groups.codes.astype(np.float64), drawn.values)
        plots["pairs"] = [[line[:, 0].tolist(), _short(line[:, 1])] for line in lines]
    return plots


def _plots(rows: list[ResponseRow], groups: dict[Contrast, ShownGroups]) -> list[dict[str, Any]]:
    """Give those of the first rows, which have the most evidence."""
    plots = []
    values = 0
    for row in rows[:_MOST_PLOTS]:
        has_points = row.study.shows_individuals and values < _MOST_PLOTTED_VALUES
        values += len(row.y) + len(row.contrast.samples) * row.contrast.row_kind.is_over_time
        plots.append(_plots_of(row, groups[row.contrast], has_points))
    return plots


def _script_values(outcome: Outcome) -> list[float | str | None]:
    """The page shows a ratio in place of its logarithm."""
    if ratio := outcome.ratio:
        outcome = replace(outcome, estimate=ratio[0], ci_low=ratio[1], ci_high=ratio[2])
    numbers = (_for_json(getattr(outcome, field)) for field in _FIELDS)
    return [*numbers, int(bool(ratio)), outcome.status]


def _described(study: Study, contrast: Contrast, groups: ShownGroups) -> dict[str, Any]:
    """`study` is the one that the contrast's exposure has."""
    is_joint = not contrast.name and bool(study.cohort.parts)
    return {
        "title": ": ".join(filter(None, [contrast.title, "joint test" * is_joint])),
        "heading": contrast.heading,
        "isJoint": is_joint,
        "entry": contrast.exposure,
        "groups": recorded_groups(contrast),
        "drawnGroups": groups.names,
        "colours": groups.colours,
        "exposure": contrast.question.name,
        "direction": phrases_of(contrast.question).subject + contrast.row_kind.period,
        "leftOut": strata_name(study.cohort) if contrast.design.strata.any() else "",
    }


def _row(row: ResponseRow) -> dict[str, Any]:
    record = record_of(row)
    shade = None
    if row.contrast.exposure and not row.is_joint:
        (shade,) = _short(np.array([association_of(row)]))
    return {
        "position": row.position,
        "title": row.title,
        "found": [name for name, outcome in row.outcomes.items() if outcome.finding],
        "tests": {name: _script_values(outcome) for name, outcome in row.outcomes.items()},
        "measure": measure_of(row),
        "counts": record.counts,
        "medians": _short(np.array(record.medians)),
        "unit": record.axis.title,
        "isShare": record.axis.is_share,
        "shade": shade,
    }


def _remarks(groups: list[RemarkGroup]) -> dict[ResponseRow, list[str]]:
    remarks = defaultdict(list)
    for group in groups:
        for remark in group.remarks:
            remarks[remark.row].append(f"{group.heading}: {remark.text}")
    return remarks


def script_data(
    study: Study, rows: list[ResponseRow], findings: list[RemarkGroup], cautions: list[RemarkGroup]
) -> dict[str, Any]:
    owners = {c: member for member in study.members for c in member.cohort.by_key.values()}
    groups = {contrast: panels.drawn_groups(owner, contrast) for contrast, owner in owners.items()}
    places = {contrast: place for place, contrast in enumerate(owners)}
    said = _remarks(findings)
    warned = _remarks(cautions)
    tests = [test for target in (*TARGETS, "tails") for test in study.tests_of(target)]
    are_folds = all(member.scale.has_folds > member.question.has_ratios for member in study.members)
    return {
        "tests": {test.name: {"title": test.title, "target": test.target} for test in tests},
        "testOrder": [test.name for test in tests],
        "findingTests": {test.target: test.name for test in study.finding_tests},
        "hasFolds": are_folds and not study.cohort.two_valued,
        "synthetic": study.spec.synthetic,
        "showsIndividuals": study.shows_individuals,
        "volcano": _volcano_points(study, rows),
        "timeAxis": study.row_kind.time_axis,
        "unit": study.row_kind.unit,
        "quantiles": QUANTILE_LINES,
        "leastShade": LEAST_ASSOCIATION,
        "responses": study.cohort.responses,
        "labels": study.cohort.labels,
        "fields": [*_FIELDS, "isRatio", "status"],
        "contrasts": [_described(owner, each, groups[each]) for each, owner in owners.items()],
        "rows": [
            _row(row)
            | {"contrast": places[row.contrast], "says": said[row], "cautions": warned[row]}
            for row in rows
        ],
        "plots": _plots(rows, groups),
    }
