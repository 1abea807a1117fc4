"""What an estimate means on the analysed scale, and what the raw scale does to a fold change."""

import math

import numpy as np

from palmrt.analysis.study import ResponseRow, Study
from palmrt.cohort.sides.contrast import Contrast
from palmrt.inference.descriptive import huber_level
from palmrt.inference.registry import RegisteredTest
from palmrt.report.text.phrases import phrases_of


def shift_meaning(
    study: Study, contrast: Contrast | None = None, is_per_step: bool = False, units: str = ""
) -> str:
    """Say what an estimate of level is, in one contrast or else in any.

    The tables give a slope for one unit, and the findings and figures for one step.
    """
    spec = study.spec
    contrast = contrast or study.cohort.whole
    question = contrast.question
    adjusted = "adjusted " if study.cohort.is_adjusted else ""
    phrases = phrases_of(question)
    effect = phrases.effect(contrast.row_kind, study.scale.has_folds)
    is_plain = not (contrast.row_kind.is_over_time or contrast.design.is_interaction)
    is_share = bool(spec.proportions) or spec.values == "parts"
    of_what = study.scale.yardstick or (" of the share" if is_share and is_plain else "")
    direction = phrases.shown_direction if is_per_step else phrases.direction
    if question.has_ratios:
        return f"the {adjusted}{effect} {direction}"
    meaning = f"the {adjusted}{effect}{of_what}, {direction}"
    if study.scale.has_folds:
        return meaning
    if units:
        return f"{meaning}, in {units}"
    if study.scale.is_raw:
        return f"{meaning}, in the response's own units"
    return f"{meaning}, in {study.scale.key} units"


def effect_name(study: Study) -> str:
    return phrases_of(study.question).effect_name(study.row_kind, study.scale.has_folds)


def measure_of(row: ResponseRow) -> str:
    """Name what the row's estimate of level is, for one unit of a number."""
    question = row.contrast.question
    name = effect_name(row.study)
    if question.has_ratios:
        return name + (" between its two values" if row.has_two_values else " per robust SD")
    if row.has_two_values:
        name = "Difference of shares"
    return name if question.groups else f"{name} per {row.study.spec.exposure.step}"


def deviation_name(study: Study) -> str:
    """Name the unit in which shifts on the raw scale are drawn."""
    return "within-group SDs" if study.question.groups else "SDs about the trend"


def spread_subject(study: Study) -> str:
    """Say whose spread was tested, such as `the log values`. It is empty for the table's own."""
    return study.row_kind.values(study.scale.values_name)


def spread_name(study: Study) -> str:
    subject = spread_subject(study)
    return f"ratio of the spreads of {subject}" if subject else "ratio of spreads"


def spread_meaning(study: Study, contrast: Contrast | None = None) -> str:
    question = contrast.question if contrast else study.question
    return f"the {spread_name(study)}, {phrases_of(question).spread_direction}"


def medians_note(study: Study) -> str:
    scale = study.scale
    rows = study.row_kind
    of_what = f" of each {rows.unit}'s {rows.summary}" if rows.summary else ""
    is_share = study.cohort.shares is not None
    units = "as percentages" if is_share else "as measured"
    if rows.is_over_time and not scale.is_raw:
        units = "as fold changes" if scale.has_folds else f"on the {scale.key} scale"
    elif rows.summary and not (scale.is_raw or is_share):
        of_what += f" (taken on the {scale.key} scale)"
    note = f"The medians{of_what} are {units}, and are not adjusted for anything."
    if study.cohort.two_valued:
        note += " A response of two values has the share of its higher value in their place."
    return note


def fold_change_behind(study: Study, row: ResponseRow, test: RegisteredTest) -> float | None:
    """The ratio of the groups' levels, if multiplying by it would give their ratio of spreads."""
    spread = row.of(test)
    y, design = row.tested_on
    is_raw = study.scale.is_raw and not study.row_kind.is_over_time
    if not is_raw or (y < 0).any() or not spread.estimate > 0:
        return None
    # A ratio of spreads is between the lowest and the highest exposure, which are its only two.
    controls = y[design.exposure == design.exposure.min()]
    cases = y[design.exposure == design.exposure.max()]
    baseline = huber_level(controls)
    shift = row.of(study.level_test).estimate * float(np.ptp(design.exposure))
    if math.isnan(shift):
        shift = huber_level(cases) - baseline
    if baseline <= 0 or baseline + shift <= 0:
        return None
    fold = 1 + shift / baseline
    low = spread.ci_low
    high = spread.ci_high
    if math.isnan(low):  # about two standard errors of a log ratio of scales
        margin = math.exp(2 * math.sqrt(1 / len(controls) + 1 / len(cases)))
        low = spread.estimate / margin
        high = spread.estimate * margin
    # An interval that holds 1 would let no change at all pass for a fold change.
    return fold if low <= fold <= high and not low <= 1 <= high else None


def scale_name(study: Study) -> str:
    """Name the analysed scale. Two studies can share an axis only if it is the same."""
    scale = study.scale
    rule = study.spec.proportions
    parts = ["untransformed values" if scale.is_raw else f"{scale.key} values"]
    parts += ["of proportions of counts"] if rule and not scale.is_of_parts else []
    parts += [f"of the {rule.gates} gate"] if rule and rule.gates else []
    parts += ["relative to the typical type"] if scale.is_centred else []
    parts += [study.row_kind.scale, phrases_of(study.question).scale]
    return " ".join(filter(None, parts))
