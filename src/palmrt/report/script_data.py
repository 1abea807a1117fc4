"""The numbers that the page's script draws its table and plots from."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from palmrt.analysis.study import ResponseRow, Study
from palmrt.common.arrays import Floats
from palmrt.common.palette import GROUP_COLOURS
from palmrt.inference.registry import TARGETS
from palmrt.inference.results import Outcome
from palmrt.report.axes import ValueAxis, Volcano, analysed_axis, sample_axis
from palmrt.report.text.findings import RemarkGroup
from palmrt.report.text.scale import effect_name
from palmrt.report.values import (
    QUANTILE_LINES,
    ShownGroups,
    box_of,
    details_of,
    group_counts,
    group_medians,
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
    return [_for_json(float(f"{value:.5g}")) for value in values]


def _rounded(values: Floats) -> list[float]:
    """To a ten-thousandth of their range, which is finer than any screen."""
    reach = float(values.max() - values.min()) if len(values) else 0.0
    digits = 5 - math.floor(math.log10(reach)) if reach else 10
    return [round(value, digits) for value in values.tolist()]


def _ticks(axis: ValueAxis, position: int, values: Floats) -> list[tuple[float, str]] | None:
    """None if the script's own round numbers will do."""
    if axis.rule.name == "none" and position >= axis.shares:
        return None
    return [(float(f"{at:.6g}"), label) for at, label in axis.ticks(position, values).items()]


def _volcano_points(study: Study, rows: list[ResponseRow]) -> list[list[float]]:
    """Each point's row, and its place in the picture."""
    if (volcano := Volcano.of(study)) is None:
        return []
    numbers = {row: number for number, row in enumerate(rows)}
    places = volcano.places.round(4).tolist()
    return [[numbers[row], *place] for row, place in zip(volcano.rows, places, strict=True)]


def _plots_of(study: Study, groups: ShownGroups, position: int) -> dict[str, Any]:
    details = details_of(study.cohort, groups, position)
    if not study.shows_individuals:
        boxes = [box_of(values, study) for values in details.values]
        ticks = _ticks(analysed_axis(study, study.row_kind), position, np.ravel(boxes))
        return {"boxes": list(map(_short, boxes)), "ticks": ticks}
    plots: dict[str, Any] = {
        "sizes": [len(values) for values in details.values],
        "y": _rounded(np.concatenate(details.values)),
        "r": _rounded(np.concatenate(details.residuals)),
        "ticks": _ticks(
            analysed_axis(study, study.row_kind), position, np.concatenate(details.values)
        ),
    }
    if study.row_kind.is_over_time:
        lines = trajectories_of(study.cohort, groups, position)
        values = np.concatenate([[], *(line.values for line in lines)])
        plots["courses"] = [[t.group, t.times.tolist(), _short(t.values)] for t in lines]
        plots["courseTicks"] = _ticks(sample_axis(study), position, values)
    return plots


def _plotted_values(
    study: Study, groups: ShownGroups, rows: list[ResponseRow]
) -> dict[int, dict[str, Any]]:
    positions = list(dict.fromkeys(row.position for row in rows))
    reduction, size = study.cohort.reduction, len(study.cohort.y)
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
    cohort, groups = study.cohort, shown_groups(study.cohort.whole)
    tests = [test for target in TARGETS for test in study.tests_of(target)]
    return {
        "tests": {test.name: {"title": test.title, "target": test.target} for test in tests},
        "testOrder": [test.name for test in tests],
        "groups": groups.names,
        "counts": group_counts(cohort).tolist() if cohort.group_names else None,
        "medians": [_short(row) for row in group_medians(study)] if cohort.group_names else None,
        "levelTest": study.level_test.name if study.level_test else None,
        "spreadTest": study.spread_test.name if study.spread_test else None,
        "hasFolds": study.has_folds,
        "valueTitle": analysed_axis(study, study.row_kind).title,
        "sampleTitle": sample_axis(study).title,
        "volcano": _volcano_points(study, rows),
        "timeAxis": study.row_kind.time_axis,
        "unit": study.row_kind.unit,
        "effectName": effect_name(study)
        + ("" if study.question.groups else f" per {study.config.exposure.step}"),
        "colours": GROUP_COLOURS,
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
        "plots": _plotted_values(study, groups, rows),
    }
