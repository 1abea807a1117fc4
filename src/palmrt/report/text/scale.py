"""What an estimate means on the analysed scale, and what the raw scale does to a fold change."""

import math

import numpy as np

from palmrt.inference.descriptive import huber_level
from palmrt.inference.registry import RegisteredTest
from palmrt.report.folder import ResponseRow, ResultFolder
from palmrt.report.text.participants import summary_name
from palmrt.report.text.shares import yardstick
from palmrt.report.values import medians_are_transformed


def shift_meaning(folder: ResultFolder) -> str:
    config, name = folder.config, folder.config.transform.name
    adjusted = "adjusted " if folder.cohort.is_adjusted else ""
    units = "the response's own units" if name == "none" else f"{name} units"
    is_share = config.proportions or folder.cohort.share_shifts is not None
    of_what = yardstick(config) or (" of the share" if is_share else "")
    if folder.cohort.interaction:
        effects = (
            f"the effects{' on the ' + summary_name(config) if config.visits.is_over_time else ''}"
        )
        if folder.has_folds:
            effects = effects if config.visits.is_over_time else "fold changes"
            return f"the {adjusted}ratio of {effects}{yardstick(config)}, {folder.direction}"
        return f"the {adjusted}difference of {effects}, {folder.direction}, in {units}"
    if config.visits.is_over_time:
        summary = summary_name(config)
        if folder.has_folds:
            fold = summary.replace("change", "fold change", 1).replace("slope", "fold change", 1)
            return f"the {adjusted}ratio of the {fold}{yardstick(config)}, {folder.direction}"
        return f"the {adjusted}difference in the {summary}, {folder.direction}, in {units}"
    if folder.has_folds:
        return f"the {adjusted}fold change{of_what}, {folder.direction}"
    return f"the {adjusted}shift{of_what}, {folder.direction}, in {units}"


def effect_name(folder: ResultFolder) -> str:
    """An estimate of level, in a word or three."""
    is_of_changes = folder.config.visits.is_over_time or folder.cohort.interaction
    if folder.has_folds:
        return "Ratio of fold changes" if is_of_changes else "Fold change"
    if folder.cohort.interaction:
        return "Difference of effects"
    return f"Difference of {folder.config.visits.summary}s" if is_of_changes else "Shift"


def spread_subject(folder: ResultFolder) -> str:
    """Whose spread was tested, such as `the log values`. Empty if it is the table's own values'."""
    name, visits = folder.config.transform.name, folder.config.visits
    scale = "" if name == "none" else "log " if folder.has_folds else f"{name} "
    if visits.is_over_time:
        return f"the {visits.summary}s" + (f" in the {scale}values" if scale else "")
    return f"the {scale}values" if scale else ""


def spread_name(folder: ResultFolder) -> str:
    subject = spread_subject(folder)
    return f"ratio of the spreads of {subject}" if subject else "ratio of spreads"


def spread_meaning(folder: ResultFolder) -> str:
    return f"the {spread_name(folder)}, {folder.direction}"


def step_name(folder: ResultFolder) -> str:
    """Such as `10 units of age`."""
    if not folder.is_along_a_number:
        return folder.config.exposure.step
    amount = "unit" if folder.step == 1 else f"{folder.step:,g} units"
    return f"{amount} of {folder.cohort.exposure_name}"


def stepped_meaning(folder: ResultFolder) -> str:
    """That of an estimate in the findings and figures. The tables give it for one unit."""
    if not folder.is_along_a_number:
        return shift_meaning(folder)
    return shift_meaning(folder).replace(folder.direction, f"per {step_name(folder)}")


def medians_note(folder: ResultFolder) -> str:
    name, reduced = folder.config.transform.name, folder.cohort.reduction
    of_what = f" of each {folder.cohort.unit}'s {folder.config.visits.summary}" if reduced else ""
    is_matched = folder.config.transform.match_totals
    units = "as proportions" if folder.config.proportions or is_matched else "in the table's units"
    if medians_are_transformed(folder):
        units = f"on the {name} scale"
    elif reduced and name != "none" and not is_matched:
        of_what += f" (taken on the {name} scale)"
    return f"The medians{of_what} are {units}, and are not adjusted for anything."


def fold_change_behind(
    folder: ResultFolder, row: ResponseRow, test: RegisteredTest
) -> float | None:
    """The ratio of the groups' levels, if multiplying by it would give their ratio of spreads."""
    spread, y = row.of(test), folder.cohort.y[:, row.position]
    is_raw = folder.config.transform.name == "none" and not folder.config.visits.is_over_time
    if not is_raw or (y < 0).any() or not spread.estimate > 0:
        return None
    design = folder.cohort.design
    pair = [(1, 0), *design.pairs][row.place]
    cases, controls = (y[(design.exposure == level) & ~np.isnan(y)] for level in pair)
    baseline, shift = huber_level(controls), row.of(folder.level_test).estimate
    shift = huber_level(cases) - baseline if math.isnan(shift) else shift
    if baseline <= 0 or baseline + shift <= 0:
        return None
    fold, low, high = 1 + shift / baseline, spread.ci_low, spread.ci_high
    if math.isnan(low):  # about two standard errors of a log ratio of scales
        margin = math.exp(2 * math.sqrt(1 / len(controls) + 1 / len(cases)))
        low, high = spread.estimate / margin, spread.estimate * margin
    # An interval that holds 1 would let no change at all pass for a fold change.
    return fold if low <= fold <= high and not low <= 1 <= high else None
