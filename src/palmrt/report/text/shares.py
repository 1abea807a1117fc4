"""What the report says of shares of counted cells, of parts of a whole, and of floors."""

from functools import lru_cache

import numpy as np

from palmrt.analysis.study import ResponseRow, Study
from palmrt.analysis.verdicts import floor_shares
from palmrt.cohort.model import Cohort
from palmrt.cohort.sides.contrast import Contrast
from palmrt.common.errors import listed, some_of
from palmrt.inference.results import OK
from palmrt.report.text.wording import number
from palmrt.report.values import fewest_shown, measured

_WITHHELD = {
    "borrowed": "its q-value is small only thanks to those of others that are in doubt",
    "on one scale only": "its level differs, and the raw values do not show this difference",
    "unequal cells": "one group's medians are of far fewer cells, and so are noisier",
}


def whole_of(cohort: Cohort) -> str:
    """Say what each count was divided by. It is empty if none was."""
    rule = cohort.spec.proportions
    if rule is None:
        return ""
    if len(set(cohort.wholes)) == 1:
        return cohort.wholes[0]
    if rule.gates == "root":
        return "the outermost gate"
    if rule.gates and cohort.wholes and not cohort.past_their_parents:
        return "its parent gate"
    if rule.gates:
        named = [f"{cohort.labels[k]} of {cohort.wholes[k]}" for k in cohort.past_their_parents]
        examples = f" ({some_of(named, 3)})" if named else ""
        return f"the nearest gate above it whose count was exported{examples}"
    return "the sample's total" if rule.row_total else "its parent population"


def what_is_measured(study: Study) -> str:
    """For the headline. It is empty if the values are the table's own."""
    spec = study.spec
    each = "Apart from the ratios, each" if spec.ratios else "Each"
    if study.scale.is_centred:
        return (
            f"{each} change is measured against the typical cell type, which is the mean of the "
            "half of the types that changed most alike. Those are assumed not to have changed."
        )
    if study.scale.is_of_parts or not whole_of(study.cohort):
        return ""
    return f"{each} response is a share of {whole_of(study.cohort)}."


def ratios_sentence(study: Study) -> str:
    spec = study.spec
    if not spec.ratios:
        return ""
    ratios = listed([f"{above} to {below}" for above, below in spec.ratios.values()])
    scale = ", on the plain log scale" if study.scale.has_folds else ""
    return f"We also analysed the ratio of {ratios}{scale}."


def count_sentences(study: Study) -> list[str]:
    """For the methods: from the counts to their logarithms."""
    whole = whole_of(study.cohort)
    sentences = [f"Each count was expressed as a proportion of {whole}."] if whole else []
    if study.scale.matches_totals:
        sentences.append(
            "To allow for unequal numbers of cells, each sample's total was matched to the least "
            "that any compared group had at its rank, and each log proportion was replaced by its "
            "mean under hypergeometric thinning to that total, with half a cell added."
        )
        others = ", and for the tests of spread," if study.spread_test else ""
        sentences.append(
            f"For any type that was then mostly absent{others or ','} one draw was used."
        )
    return sentences


def withheld_spread(study: Study, row: ResponseRow) -> str | None:
    """Say why a small q-value of spread is no finding."""
    verdict = row.of(study.spread_test).verdict
    if verdict != "at a floor":
        return _WITHHELD.get(verdict)
    in_all, *in_each = floor_shares(row.contrast, row.position)
    levels = zip(in_each, row.contrast.question.levels, strict=True)
    shares = listed([f"{share:.0%} of {name}" for share, name in levels])
    highest = np.nanargmax(row.y)
    is_ceiling = study.cohort.counts is None and row.contrast.floors[highest, row.position] > 0
    where = "at the highest value" if is_ceiling else "at zero or the lowest value"
    return f"{shares or f'{in_all:.0%} of the samples'} are {where}"


@lru_cache(maxsize=64)
def most_types_changed(study: Study, contrast: Contrast) -> tuple[int, int] | None:
    """Count the findings and the tested types, if so many differ that none is plainly typical."""
    test = study.level_test
    rows = [row for row in study.effect_rows if row.contrast is contrast]
    tested = sum(row.of(test).status == OK for row in rows)
    found = sum(row.is_found_by(test) for row in rows)
    return (found, tested) if study.scale.is_centred and 3 * found > tested else None


def shares_beside(study: Study, row: ResponseRow) -> str:
    """Give the groups' own shares, where a change against the typical type could mislead."""
    contrast = row.contrast
    is_a_part = study.scale.is_centred and row.position < study.cohort.first_ratio
    if not is_a_part or contrast.row_kind.is_over_time or not all(contrast.question.sides):
        return ""
    shares = measured(study, contrast)[:, row.position]
    groups = [shares[rows & ~np.isnan(shares)] for rows in contrast.group_rows]
    if min(map(len, groups)) < fewest_shown(study):
        return ""
    in_controls, in_cases = (100 * float(each.mean()) for each in groups)
    agrees = np.sign(in_cases - in_controls) == row.of(study.level_test).direction
    if agrees and not most_types_changed(study, contrast):
        return ""
    case, control = contrast.question.sides
    return (
        f"its mean share is {number(in_cases)}% in {case} and {number(in_controls)}% in {control}"
    )
