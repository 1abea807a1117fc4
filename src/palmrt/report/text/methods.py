"""The methods paragraph, filled in from the run."""

import re

import numpy as np

from palmrt.common.citations import (
    BENJAMINI_HOCHBERG,
    BENJAMINI_YEKUTIELI,
    BESAG_CLIFFORD,
    WESTFALL_YOUNG,
)
from palmrt.common.errors import counted, listed, plural_of
from palmrt.common.notes import texts_of
from palmrt.config.analysis import Analysis
from palmrt.inference.p_values import Rule
from palmrt.inference.registry import RegisteredTest
from palmrt.report.folder import ResultFolder
from palmrt.report.text.participants import (
    conditions_name,
    has_pairs,
    head_count,
    pair_count,
    strata_name,
    summary_name,
)
from palmrt.report.text.set_findings import set_sentences
from palmrt.report.text.shares import count_sentences, yardstick
from palmrt.report.text.wording import percent


def _guarantee(alpha: float) -> str:
    return (
        "If the model is linear in the covariates and its errors are exchangeable (which unequal"
        " spreads rule out), each"
        " permutation test has P(p ≤ α) ≤ 2α under the null at any sample size, so a nominal"
        f" {percent(1 - alpha)} interval is guaranteed to cover at least"
        f" {percent(max(1 - 2 * alpha, 0))} of the time; in simulations the error rate is about α."
    )


def _transform_sentences(config: Analysis, offsets: list[float]) -> list[str]:
    transform = config.transform
    if transform.name == "none":
        return []
    if transform.name == "arcsine":
        return ["Responses were arcsine-square-root-transformed."]
    if transform.name == "asinh":
        return [f"Responses were asinh-transformed with a cofactor of {transform.divisor:g}."]
    offset = ""
    if transform.offset == "auto" and any(offsets):
        edge = "zeros" if transform.is_logarithmic else "values at either end of the range"
        offset = f", after adding half the smallest positive value to those with {edge}"
    elif transform.offset not in ("auto", 0):
        offset = f" with an offset of {transform.offset:g}"
    name = "centred-log-ratio" if transform.name == "clr" else transform.name
    sentences = [f"Responses were {name}-transformed{offset}."]
    if transform.match_totals and transform.name == "log":
        sentences = []
    if transform.centre:
        sentences.append(
            "The median of the responses' shifts was subtracted from each, which assumes that most "
            "are unchanged."
        )
    if transform.is_logarithmic:
        sentences.append(f"Shifts are reported as fold changes{yardstick(config)}.")
    return sentences


def _participant_sentences(folder: ResultFolder) -> list[str]:
    config, cohort = folder.config, folder.cohort
    if cohort.reduction is None:
        return []
    summary = summary_name(config).replace("slope", "least-squares slope", 1)
    where = (
        f" at each value of {conditions_name(cohort)}" if cohort.reduction.is_within_people else ""
    )
    sentences = [f"Each {cohort.unit}'s samples{where} were reduced to their {summary}."]
    if cohort.is_adjusted:
        taken = "those of the first visit" if config.visits.is_over_time else "averaged likewise"
        sentences.append(f"The covariates were {taken}.")
    if len(np.unique(cohort.reduction.visits[np.isfinite(cohort.y)])) > 1:
        sentences += [
            f"The {test.title.lower()} test also adjusted for the inverse of the number of samples."
            for test in folder.tests
            if test.adjusts_for_visits
        ]
    return sentences


def _exclusion_sentences(folder: ResultFolder) -> list[str]:
    record, cohort, sentences = folder.record, folder.cohort, []
    if record.drops:
        total = sum(len(drop.rows) for drop in record.drops)
        reasons = "; ".join(f"{drop.reason}: {len(drop.rows):,}" for drop in record.drops)
        were = "was" if total == 1 else "were"
        sentences.append(
            f"Of {record.rows_read:,} rows read, {total:,} {were} excluded ({reasons})."
        )
    if empty := int((~cohort.has_values).sum()):
        further = "further " if record.drops else ""
        sentences.append(f"No response had a value in {counted(empty, further + cohort.row_unit)}.")
    return sentences


def _data_sentences(folder: ResultFolder) -> list[str]:
    config, cohort = folder.config, folder.cohort
    sizes = [f"{name} ({head_count(cohort, k)})" for k, name in enumerate(cohort.group_names)]
    if config.exposure.order and not cohort.interaction:
        link = f"for a linear trend over the equally spaced levels {listed(sizes)}"
    elif cohort.interaction:
        link = f"among {'; '.join(sizes)}"
    elif sizes:
        link = f"between {listed(sizes[::-1] if len(sizes) == 2 else sizes)}"
    else:
        link = f"along {cohort.exposure_name} ({head_count(cohort)})"
    given = (
        config.covariates if isinstance(config.covariates, str) else " + ".join(config.covariates)
    )
    written = " + ".join(cohort.terms) or given
    names = "|".join(map(re.escape, sorted(config.labels, key=len, reverse=True)))
    if names:  # whole names only: `age` is no part of `stage`
        written = re.sub(rf"(?<![\w.])(?:{names})(?![\w.])", lambda m: config.labels[m[0]], written)
    adjusted = (
        f"adjusting for {written.strip().replace('`', '')}"
        if written.strip() not in ("", "1")
        else "without covariates"
    )
    sentences = ["The data are synthetic."] if config.synthetic else []
    sentences.append(
        f"We compared {counted(len(cohort.responses), 'response')} {link}, {adjusted}."
    )
    if by := cohort.interaction:
        sentences.append(
            f"We tested whether the effect of {by.effect} depends on {by.name}, by their product, "
            "with both main effects in the model."
        )
    sentences += _exclusion_sentences(folder)
    if has_pairs(cohort):
        pairing = "paired" if np.bincount(cohort.design.strata).max() <= 2 else "matched"
        strata = strata_name(cohort, config)
        sentences.append(f"Samples were {pairing} by {strata} ({pair_count(cohort)}).")
    sentences += [
        "Each response was a sample's median of a marker within a cell type, and was missing "
        f"below {file.cells.min_cells} cells."
        for file in config.panels[:1]
        if file.cells and file.cells.markers
    ]
    sentences += texts_of(folder.record.notes, "change")
    sentences += count_sentences(config, bool(folder.spread_test))
    sentences += _transform_sentences(config, cohort.offsets)
    sentences += _participant_sentences(folder)
    if np.isnan(cohort.y).any():
        units = f"{plural_of(cohort.unit)}' summaries" if cohort.reduction else "samples"
        sentences.append(
            f"Missing values were dropped response by response, leaving {folder.sample_sizes} "
            f"{units}."
        )
    return sentences


def _cited(test: RegisteredTest) -> str:
    return f"{test.method} ({test.citation.in_text})" if test.citation else test.method


def _test_sentences(folder: ResultFolder) -> list[str]:
    config, sentences = folder.config, []
    strata = strata_name(folder.cohort, config)
    for target, choice in folder.choices.items():
        if test := choice.test:
            cited = [_cited(other) for other in choice.tests[1:]]
            rivals = f", and for comparison with {listed(cited)}" if cited else ""
            sentences.append(f"Differences in {target} were tested with {_cited(test)}{rivals}.")
        sentences += filter(None, [choice.reason])
        if test and test.assurance:
            assurance = test.assurance[0].lower() + test.assurance[1:]
            sentences.append(f"For the {test.in_a_sentence} test: {assurance}")
    if folder.spread_test and folder.withheld(folder.spread_test):
        sentences.append(
            "A response was no finding of spread if over a tenth of its values, or a fifth of a "
            "group's, were at a floor or ceiling."
        )
    if folder.kind == "levels":
        others = "each other one" if folder.cohort.design.all_pairs else folder.cohort.levels[0]
        sentences.append(
            f"All groups were tested jointly, and each was then contrasted with {others} on "
            "the samples of those two groups."
        )
        if folder.level_test and folder.level_test.for_small_designs:
            sentences.append("The joint p-value was Simes's, over the tests of every two groups.")
    sentences += set_sentences(folder)
    if config.sets or any(test.permutes for test in folder.tests):
        within = f" within strata of {strata}" if strata else ""
        inverted = ", and confidence intervals were found by inverting the tests"
        inverted = inverted if config.intervals else ""
        sentences.append(
            f"Permutation tests used {config.permutations:,} permutations{within} (seed "
            f"{config.seed}) with ties counted against rejection{inverted}."
        )
        if config.max_permutations and any(test.permutes for test in folder.tests):
            sentences.append(
                "For the p-value of a response, permutations were instead drawn until "
                f"{Rule(config.permutations, config.alpha).enough:,} counted against rejection, "
                f"up to {config.max_permutations:,} ({BESAG_CLIFFORD.in_text})."
            )
        sentences.append(_guarantee(config.alpha))
    if strata:
        sentences += [test.under_strata for test in folder.tests if test.under_strata]
    return sentences


def _fdr_sentence(folder: ResultFolder) -> str:
    config = folder.config
    family = "across responses within each test"
    if folder.kind == "levels":
        family += " (for contrasts, across all responses and contrasts within each test)"
    if config.sets:
        family += ", and separately across marker sets"
    if config.comparisons:
        family += ", and separately within each further analysis"
    start = f"Findings were declared at a false discovery rate of {percent(config.fdr)} {family}"
    chosen = filter(None, (folder.level_test, folder.spread_test))
    permutes = (bool(config.sets) and folder.set_test.permutes) or any(
        test.permutes for test in chosen
    )
    if config.fdr_method == "strict":
        which = "for the permutation tests " if permutes else ""
        return (
            f"{start}, by the Benjamini-Yekutieli procedure ({BENJAMINI_YEKUTIELI.in_text}) on "
            f"doubled p-values, which {which}holds under any dependence."
        )
    factor = "inherits the permutation tests' factor of 2 and " if permutes else ""
    return (
        f"{start}, by the Benjamini-Hochberg procedure ({BENJAMINI_HOCHBERG.in_text}), which "
        f"{factor}assumes independence or positive dependence."
    )


def methods_paragraph(folder: ResultFolder) -> tuple[str, list[str]]:
    """The paragraph, and the references that it cites."""
    software = f"The analysis used palmrt {folder.run['versions']['palmrt']}."
    text = " ".join(
        [*_data_sentences(folder), *_test_sentences(folder), _fdr_sentence(folder), software]
    )
    works = [t.citation for t in folder.tests if t.citation and t.citation.in_text in text]
    if folder.config.max_permutations and any(test.permutes for test in folder.tests):
        works.append(BESAG_CLIFFORD)
    works += [WESTFALL_YOUNG] if WESTFALL_YOUNG.in_text in text else []
    works.append(
        BENJAMINI_YEKUTIELI if folder.config.fdr_method == "strict" else BENJAMINI_HOCHBERG
    )
    return text, [work.reference for work in dict.fromkeys(works)]
