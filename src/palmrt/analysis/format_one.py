"""Opening a cohort of format 1, which versions 1.0 to 1.2 wrote.

It stored one set of rows, and each pair of levels was tested on a subset of those.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from palmrt.cohort.asked.questions import (
    AllPairs,
    AlongNumber,
    Interaction,
    InteractionWithNumber,
    Question,
    SeveralLevels,
    Trend,
    TwoGroups,
    round_step,
)
from palmrt.cohort.measured.counts import floor_of
from palmrt.cohort.sides.contrast import Contrast
from palmrt.cohort.sides.row_kinds import row_kind_of
from palmrt.cohort.sides.summaries import Reduction
from palmrt.common.arrays import Floats, Mask
from palmrt.config.analysis import Analysis
from palmrt.config.blocks import as_list
from palmrt.inference.design import Design, ResponseMatrix


def _question(described: dict[str, Any], exposure: Floats, config: Analysis) -> Question:
    name = described["exposure_name"]
    groups = described["groups"]["names"] if described.get("groups") else described["levels"]
    order = config.exposure.order
    if by := described.get("interaction"):
        case, versus, control = by["effect"].partition(" vs ")
        main_axes = [(case, control)] if versus else []
        if order:
            main_axes = [(order[-1], order[0])]
        kind = InteractionWithNumber if by["is_numeric"] else Interaction
        return kind(
            name=name,
            groups=groups,
            main_effect=by["effect"],
            main_axes=main_axes,
            by=by["name"],
            places=by["places"],
            at=by["at"],
        )
    if order:
        return Trend(name=name, groups=groups, order=order)
    if not groups:
        return AlongNumber(name=name, round_step=round_step(exposure))
    if len(groups) == 2:
        return TwoGroups(name=name, groups=groups)
    if described.get("all_pairs"):
        return AllPairs(name=name, groups=groups)
    return SeveralLevels(name=name, groups=groups)


def _of_rows(reduction: Reduction, rows: Mask) -> Reduction:
    samples = rows[reduction.rows]
    return Reduction(
        people=np.unique(reduction.people[rows], return_inverse=True)[1],
        rows=np.unique(reduction.rows[samples], return_inverse=True)[1],
        times=reduction.times[samples],
        values=reduction.values[samples],
    )


def _pair(whole: Contrast, question: TwoGroups, exposure: Floats) -> Contrast:
    rows = ~np.isnan(exposure)
    return replace(
        whole,
        name=question.contrast_name,
        question=question,
        design=replace(whole.design, kind="groups", exposure=exposure, levels=2).take(rows),
        matrix=whole.matrix[rows],
        groups=exposure[rows].astype(np.int64),
        samples=np.flatnonzero(rows[whole.reduction.rows] if whole.reduction else rows),
        reduction=_of_rows(whole.reduction, rows) if whole.reduction else None,
    )


def contrasts_of_format_one(
    described: dict[str, Any], arrays: Mapping[str, Any], config: Analysis
) -> list[Contrast]:
    """Give the whole, and then its parts."""
    design = Design(
        described["kind"],
        arrays["exposure"],
        len(described["levels"]),
        arrays["z"],
        arrays["strata"],
        is_interaction=bool(described.get("interaction")),
    )
    question = _question(described, design.exposure, config)
    reduction = None
    if "people" in arrays:
        reduction = Reduction(arrays["people"], arrays["rows"], arrays["times"], arrays["values"])
    groups = design.exposure if question.levels else np.zeros(len(design.exposure))
    if described.get("groups"):
        groups = np.array(described["groups"]["codes"])
    visits = reduction.visits if reduction else None
    at_floor = arrays.get("at_floor")
    if at_floor is None:  # before version 1.2
        at_floor = floor_of(arrays["y"], are_counts=False).astype(np.float64)
    matrix = ResponseMatrix(arrays["y"], visits, arrays.get("thinned"), at_floor)
    row_kind = row_kind_of(config, as_list(config.visits.after))
    whole = Contrast(
        name="",
        question=question,
        row_kind=replace(row_kind, unit=described.get("unit", row_kind.unit)),
        design=design,
        matrix=matrix,
        groups=groups.astype(np.int64),
        samples=np.arange(len(reduction.rows) if reduction else len(groups)),
        reduction=reduction,
        strata_are_people=reduction is not None and reduction.is_within_people,
    )
    return [whole, *(_pair(whole, *part) for part in question.parts(design.exposure))]
