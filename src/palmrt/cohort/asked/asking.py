"""From a config and its coded samples to the question that the study asks."""

import numpy as np

from palmrt.cohort.asked.coding import CodedSamples
from palmrt.cohort.asked.exposure import CodedExposure, group_names
from palmrt.cohort.asked.questions import (
    AllPairs,
    AlongDoublings,
    AlongNumber,
    ChosenContrasts,
    Interaction,
    InteractionWithNumber,
    Question,
    SeveralLevels,
    Survival,
    Trend,
    TwoGroups,
    round_step,
)
from palmrt.common.arrays import Floats, Indices
from palmrt.config.analysis import Analysis
from palmrt.config.blocks import ExposureColumn
from palmrt.inference.design import Design


def _name(exposure: CodedExposure, config: Analysis) -> str:
    return config.labels.get(exposure.name, exposure.name)


def _sides(
    exposure: CodedExposure, values: Floats, rule: ExposureColumn, config: Analysis
) -> tuple[list[str], Indices]:
    """Name its groups or steps, or else the two halves of a number, and place each row in one."""
    name = _name(exposure, config)
    if names := group_names(exposure, rule, name):
        return names, values.astype(np.int64)
    median = np.quantile(values, 0.5, method="lower")
    cut = min(median, np.unique(values)[-2])
    return [f"{name} ≤ {cut:.4g}", f"{name} > {cut:.4g}"], (values > cut).astype(np.int64)


def _occupied(names: list[str], codes: Indices) -> tuple[list[str], Indices]:
    """Leave out the groups that have no row."""
    used, places = np.unique(codes, return_inverse=True)
    return [names[code] for code in used], places


def _interaction(
    exposure: CodedExposure, by: CodedExposure, design: Design, config: Analysis
) -> tuple[Question, Indices]:
    rule = config.exposure
    assert rule.by is not None
    name = _name(exposure, config)
    by_name = _name(by, config)
    values = 2 ** design.z[:, 0] if rule.is_in_doublings else design.z[:, 0]
    inner, within = _sides(exposure, values, rule, config)
    outer, between = _sides(by, design.z[:, 1], rule.by, config)
    crossed = [f"{second}, {first}" for second in outer for first in inner]
    groups, codes = _occupied(crossed, between * len(inner) + within)

    main_effect = f"each {rule.step} of {name}"
    if exposure.levels:
        main_effect = f"{inner[1]} vs {inner[0]}"
    main_axes = [(inner[-1], inner[0])] if exposure.levels or exposure.steps else []
    kind: type[Interaction] = Interaction
    places = outer
    at = [0.0, 1.0]
    if by.kind == "numeric":
        kind = InteractionWithNumber
        values = design.z[:, 1]
        quartiles = np.quantile(values, [0.25, 0.75])
        ends = quartiles if np.ptp(quartiles) else (values.min(), values.max())
        at = [float(f"{end:.4g}") for end in ends]
        places = [f"{by_name} {each:g}" for each in at]
    question = kind(
        name=name,
        groups=groups,
        main_effect=main_effect,
        main_axes=main_axes,
        by=by_name,
        places=places,
        at=at,
    )
    return question, codes


def question_of(coded: CodedSamples, design: Design, config: Analysis) -> tuple[Question, Indices]:
    """Give the question, and each row's place among its groups."""
    rule = config.exposure
    exposure = coded.exposure
    name = _name(exposure, config)
    if coded.by:
        return _interaction(exposure, coded.by, design, config)
    if rule.event and design.fates is not None:
        event = config.labels.get(rule.event.column, rule.event.column)
        groups, codes = _occupied(["Censored", "Event"], design.fates[:, 1].astype(np.int64))
        return Survival(name=name, groups=groups, event=event), codes
    names = group_names(exposure, rule, name)
    if not names:
        question = AlongNumber(name=name, round_step=round_step(design.exposure))
        if rule.is_in_doublings:
            question = AlongDoublings(name=name)
        return question, np.zeros(len(design.exposure), dtype=np.int64)
    codes = design.exposure.astype(np.int64)
    if rule.order:
        groups, codes = _occupied(names, codes)
        return Trend(name=name, groups=groups, order=rule.order), codes
    if exposure.pairs:
        return ChosenContrasts(name=name, groups=names, chosen=exposure.pairs), codes
    if len(names) == 2:
        return TwoGroups(name=name, groups=names), codes
    kind = AllPairs if rule.pairs == "all" else SeveralLevels
    return kind(name=name, groups=names), codes
