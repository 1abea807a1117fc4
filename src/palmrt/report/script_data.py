"""The numbers that the page's script draws its table and plots from."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from palmrt.analysis.study import ResponseRow, Study
from palmrt.common.arrays import Floats
from palmrt.inference.registry import TARGETS
from palmrt.inference.results import Outcome
from palmrt.report import panels
from palmrt.report.axes import Volcano
from palmrt.report.panels import Bracket, Drawn
from palmrt.report.text.findings import RemarkGroup
from palmrt.report.text.meanings import effect_name
from palmrt.report.text.participants import strata_name
from palmrt.report.values import (
    QUANTILE_LINES,
    ShownGroups,
    box_of,
    group_counts,
    group_medians,
    residuals_by_group,
    shown_groups,
    trajectories_of,
)

_MOST_PLOTTED_VALUES = 200_000
"""Keeps the page at a few MB. Beyond it, the responses with the least evidence go without plots."""
_FIELDS = ("n", "n_pairs", "estimate", "ci_low", "ci_high", "p_value", "q_value")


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
    ticks = [(float(f"{at:.9g}"), label) for at, label in axis.ticks(values).items()]
    is_plain = axis.scale.is_raw and not axis.is_share
    return {"title": axis.full_title, "ticks": None if is_plain else ticks}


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


def _plots_of(study: Study, groups: ShownGroups, position: int) -> dict[str, Any]:
    """The values are sorted within each group, so that no two responses' can be linked."""
    whole = study.cohort.whole
    drawn = panels.drawn_rows(study, whole, position)
    parts = [np.sort(part) for part in groups.split(drawn.values)]
    plots: dict[str, Any] = {"brackets": _brackets(panels.group_brackets(study, whole, position))}
    if not study.shows_individuals:
        boxes = [box_of(part, study) for part in parts]
        return plots | {"boxes": list(map(_short, boxes)), "axis": _axis(drawn, np.ravel(boxes))}
    residuals = residuals_by_group(study.cohort, groups, position)
    plots |= {
        "sizes": [len(part) for part in parts],
        "y": _rounded(np.concatenate(parts)),
        "residualSizes": [len(part) for part in residuals],
        "r": _rounded(np.concatenate(residuals)),
        "axis": _axis(drawn, drawn.values),
    }
    if panels.is_joined(whole):
        lines = panels.person_lines(whole, groups.codes.astype(np.float64), drawn.values)
        plots["pairs"] = [[line[:, 0].tolist(), _short(line[:, 1])] for line in lines]
    if study.row_kind.is_over_time:
        samples = panels.drawn_samples(study, position)
        courses = trajectories_of(study.cohort, groups, position, samples.values)
        plots["courses"] = [[t.group, t.times.tolist(), _short(t.values)] for t in courses]
        plots["courseAxis"] = _axis(samples, np.concatenate([[], *(t.values for t in courses)]))
        plots["courseBrackets"] = _brackets(panels.visit_brackets(study, position))
    return plots


def _plotted_values(
    study: Study, groups: ShownGroups, rows: list[ResponseRow]
) -> dict[int, dict[str, Any]]:
    positions = list(dict.fromkeys(row.position for row in rows))
    reduction = study.cohort.reduction
    size = len(study.cohort.y)
    size += len(reduction.rows) if reduction and study.row_kind.is_over_time else 0
    shown = positions[: max(_MOST_PLOTTED_VALUES // size, 1)]
    return {position: _plots_of(study, groups, position) for position in shown}


def _script_values(outcome: Outcome) -> list[float | str | None]:
    """On a log scale the page shows fold changes in place of the shifts."""
    if not math.isnan(outcome.fold_change):
        outcome = replace(
            outcome,
            estimate=outcome.fold_change,
            ci_low=outcome.fold_low,
            ci_high=outcome.fold_high,
        )
    return [*(_for_json(getattr(outcome, field)) for field in _FIELDS), outcome.status]


def script_data(
    study: Study, rows: list[ResponseRow], cautions: list[RemarkGroup]
) -> dict[str, Any]:
    notes: dict[ResponseRow, list[str]] = {}
    for group in cautions:
        for remark in group.remarks:
            notes.setdefault(remark.row, []).append(f"{group.heading}: {remark.text}")
    cohort = study.cohort
    groups = shown_groups(study.cohort.whole)
    drawn = panels.drawn_groups(study, cohort.whole)
    tests = [test for target in TARGETS for test in study.tests_of(target)]
    return {
        "tests": {test.name: {"title": test.title, "target": test.target} for test in tests},
        "testOrder": [test.name for test in tests],
        "groups": groups.names,
        "counts": group_counts(cohort).tolist() if cohort.group_names else None,
        "medians": [_short(row) for row in group_medians(study)] if cohort.group_names else None,
        "levelTest": study.level_test.name if study.level_test else None,
        "spreadTest": study.spread_test.name if study.spread_test else None,
        "hasFolds": study.scale.has_folds,
        "drawnGroups": drawn.names,
        "leftOut": strata_name(cohort),
        "volcano": _volcano_points(study, rows),
        "timeAxis": study.row_kind.time_axis,
        "unit": study.row_kind.unit,
        "effectName": effect_name(study)
        + ("" if study.question.groups else f" per {study.spec.exposure.step}"),
        "colours": drawn.colours,
        "exposure": study.question.name,
        "quantiles": QUANTILE_LINES,
        "responses": study.cohort.responses,
        "fields": [*_FIELDS, "status"],
        "rows": [
            {
                "position": row.position,
                "title": row.title,
                "cautions": notes.get(row, []),
                "foundBy": [test.name for test in tests if row.is_found_by(test)],
                "tests": {name: _script_values(outcome) for name, outcome in row.outcomes.items()},
            }
            for row in rows
        ],
        "plots": _plotted_values(study, drawn, rows),
    }
