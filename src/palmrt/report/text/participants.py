"""Who was compared with whom, adjusted for what, in words."""

import re

import numpy as np

from palmrt.cohort.model import Cohort
from palmrt.cohort.sides.contrast import Contrast
from palmrt.common.errors import counted, listed, plural_of
from palmrt.inference.weighting import Projection
from palmrt.report.text.phrases import phrases_of

_TERM_WORDS = (
    (r"Q\(['\"](.*?)['\"]\)", r"\1"),
    (r"\bC\(([^,()]*)[^()]*\)", r"\1"),
    (r"\b(?:bs|cr|cs|cc)\(([^,()]*)[^()]*\)", r"a spline of \1"),
    (r"\bpoly\(([^,()]*)[^()]*\)", r"a polynomial of \1"),
    (r"\bI\((.*?) ?\*\* ?2\)", r"\1 squared"),
    (r"\b(?:np\.)?(log(?:2|10)?)\(([^()]*)\)", r"\1 \2"),
    (r"\bI\((.*)\)", r"\1"),
)
"""A formula's notation, and its words."""


def _term_in_words(term: str, labels: dict[str, str]) -> str:
    words = []
    for factor in re.findall(r"(?:`[^`]*`|\([^()]*\)|[^:])+", term):
        if not factor.startswith("`"):
            for notation, meaning in _TERM_WORDS:
                factor = re.sub(notation, meaning, factor)
        words.append(factor.replace("`", ""))
    written = " × ".join(words)
    names = "|".join(map(re.escape, sorted(labels, key=len, reverse=True)))
    if not names:
        return written
    # Whole names only: `age` is no part of `stage`.
    return re.sub(rf"(?<![\w.])(?:{names})(?![\w.])", lambda found: labels[found[0]], written)


def covariates_in_words(cohort: Cohort) -> list[str]:
    words = [_term_in_words(term, cohort.spec.labels) for term in cohort.terms]
    return words + ["each response's first value"] * cohort.spec.visits.adjust_for_first


def adjusted_for(cohort: Cohort) -> str:
    """List the covariates and the strata. It is empty if there are none."""
    return listed([*covariates_in_words(cohort), *filter(None, [strata_name(cohort)])])


def we_compared(cohort: Cohort) -> str:
    """Give the sentence with which both the methods and the results begin."""
    link = phrases_of(cohort.question).compared(group_sizes(cohort.whole), head_count(cohort.whole))
    words = covariates_in_words(cohort)
    adjusted = f"adjusting for {listed(words)}" if words else "without covariates"
    return f"We compared {counted(len(cohort.responses), 'response')} {link}, {adjusted}."


def strata_name(cohort: Cohort) -> str:
    """Name the columns within whose values the rows of any contrast were compared."""
    names = [
        member.spec.participant if contrast.strata_are_people else member.spec.strata
        for member in cohort.members
        for contrast in member.contrasts
        if contrast.design.strata.any()
    ]
    return " or ".join(dict.fromkeys(filter(None, names)))


def pair_count(contrast: Contrast) -> str:
    """Count the pairs or matched sets among the rows with a value. It is empty without any."""
    if not contrast.has_pairs or not contrast.has_values.any():
        return ""
    sizes = np.bincount(contrast.design.take(contrast.has_values).strata)
    largest = int(sizes.max())
    singles = int((sizes == 1).sum())
    if largest <= 2:
        parts = [counted(len(sizes) - singles, "complete pair")]
    else:
        complete = int((sizes == largest).sum())
        parts = [f"{counted(complete, 'set')} of {largest} samples"]
        if smaller := len(sizes) - complete - singles:
            parts.append(counted(smaller, "smaller set"))
    if singles:
        parts.append(f"{counted(singles, 'sample')} without a partner")
    return "; ".join(parts)


def what_is_compared(cohort: Cohort) -> str:
    """It is empty unless the samples belong to participants."""
    rows = cohort.row_kind
    unit = rows.unit
    reduction = cohort.reduction
    if reduction is None:
        return ""
    if all(contrast.is_weighted for contrast in cohort.effects):
        what = f"{rows.summary}s" if rows.is_over_time else "samples"
        return f"The tests weigh each {unit}'s {what} into one value."
    if not any(contrast.is_within_people for contrast in cohort.effects):
        if reduction.is_within_people:
            return (
                f"Each contrast compares different {plural_of(unit)}, by their {rows.description}."
            )
        return f"The tests compare each {unit}'s {rows.description}."
    if not all(contrast.strata_are_people for contrast in cohort.effects):
        return (
            f"Each contrast is tested within {plural_of(unit)} where they have both of its groups, "
            "and between them where they have one."
        )
    if reduction.only_pairs_up:
        return f"The tests compare each {unit}'s own samples."
    return (
        f"The tests compare each {unit}'s {rows.description} at each value of "
        f"{phrases_of(cohort.question).conditions}, within that {unit}."
    )


def who_is_compared(contrast: Contrast) -> str:
    """Say in a line which participants one contrast sets against which."""
    lacking = len(set(contrast.people)) - len(set(contrast.people[contrast.has_values]))
    others = f"; {lacking:,} more without any value" if lacking else ""
    return _those_with_values(contrast) + others


def _without_peers(contrast: Contrast) -> str:
    """Count the participants whom the weights leave out, as the model would fit them exactly."""
    design = contrast.design.take(contrast.has_values)
    is_used = Projection.of(design).is_used
    count = len(set(contrast.people[contrast.has_values][~is_used]))
    return f"; {count:,} left out, whose pattern of samples nobody shares" if count else ""


def _those_with_values(contrast: Contrast) -> str:
    unit = contrast.row_kind.unit
    has_values = contrast.has_values
    held = np.unique(np.c_[contrast.people, contrast.design.exposure][has_values], axis=0)
    values_held = np.unique(held[:, 0], return_counts=True)[1]
    varying = int((values_held > 1).sum())
    singles = len(values_held) - varying
    has_sides = all(contrast.question.sides)
    several = "both groups" if has_sides else f"several values of {contrast.question.name}"
    if not varying:
        sizes = [len(set(contrast.people[rows & has_values])) for rows in contrast.group_rows]
        against = f"{sizes[1]:,} against {sizes[0]:,}" if has_sides else f"{singles:,} in all"
        return f"between {plural_of(unit)}, {against}"
    within = f"{counted(varying, unit)} with {several}"
    if contrast.is_weighted:
        others = f" and {singles:,} with one" if singles else ""
        where = "within" if contrast.pairing == "within" else "within and between"
        return f"{where} {plural_of(unit)}, by weights: {within}{others}{_without_peers(contrast)}"
    left_out = f"; {singles:,} with one left out" if singles else ""
    return f"within {within}{left_out}"


def head_count(contrast: Contrast, group: int | None = None) -> str:
    """Count the people and the samples that have any value, in one group or in all."""
    rows = contrast.has_values
    if group is not None:
        rows = rows & contrast.group_rows[group]
    reduction = contrast.reduction
    if reduction is None:
        return counted(int(rows.sum()), "sample")
    people = len(set(reduction.people[rows]))
    samples = int((rows[reduction.rows] & reduction.has_values).sum())
    return f"{counted(people, contrast.row_kind.unit)}, {counted(samples, 'sample')}"


def group_sizes(contrast: Contrast) -> list[str]:
    names = contrast.question.groups
    return [f"{name} ({head_count(contrast, group)})" for group, name in enumerate(names)]
