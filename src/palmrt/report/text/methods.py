"""The methods paragraph, written from the record of what was done."""

import re

import numpy as np

from palmrt.analysis.study import Study
from palmrt.cohort.model import Record
from palmrt.cohort.sides.contrast import Contrast
from palmrt.common import citations
from palmrt.common.citations import Citation
from palmrt.common.errors import counted, listed, plural_of
from palmrt.common.messages import with_severity
from palmrt.inference.p_values import Rule
from palmrt.report.text.account import left_out
from palmrt.report.text.headline import untested_sentence
from palmrt.report.text.meanings import effect_name, spread_subject
from palmrt.report.text.participants import (
    pair_count,
    strata_name,
    we_compared,
    who_is_compared,
)
from palmrt.report.text.phrases import phrases_of
from palmrt.report.text.set_findings import set_sentences
from palmrt.report.text.shares import count_sentences, ratios_sentence
from palmrt.report.text.wording import percent

_MOST_SUBSTITUTIONS = 4
_STATED = ("few-cells", "uneven-visits", "curved-covariate", "skewed-exposure")
"""The decisions whose reasons the paragraph gives. It states the others in its own words."""
_WITHHOLDING = {
    "at a floor": (
        "No difference in spread was claimed where over a tenth of the values, or a fifth of a "
        "group's, were at a floor or ceiling."
    ),
    "on one scale only": (
        "Where the level differed, a difference in spread had to hold in one direction on both the "
        "log and the raw scale."
    ),
    "unequal cells": (
        "No difference in spread was claimed where one group's medians were of far fewer cells."
    ),
}


def _substitutions(record: Record) -> list[str]:
    counts = {what: sum(record.cells[what].values()) for what in record.changes}
    stated = sorted(counts, key=lambda what: -counts[what])[:_MOST_SUBSTITUTIONS]
    sentences = [f"{what} ({counted(counts[what], 'value')})." for what in stated]
    sentences = [s if s[0].isalpha() else f"In the table, {s}" for s in sentences]
    if rest := sum(counts.values()) - sum(counts[what] for what in stated):
        sentences.append(f"Further replacements changed {counted(rest, 'value')}.")
    return sentences + [each.sentence for each in with_severity(record.messages, "change")]


def _weighting_sentence(weighted: list[Contrast]) -> str:
    unit = weighted[0].row_kind.unit
    correlations = sorted({f"{contrast.design.correlation:.2f}" for contrast in weighted})
    correlation = " to ".join(dict.fromkeys([correlations[0], correlations[-1]]))
    names = [contrast.name for contrast in weighted if contrast.name]
    start = f"For {listed(names)}, each" if names else "Each"
    return (
        f"{start} {unit}'s values were projected onto one, with the weights of generalised least "
        f"squares (correlation within {plural_of(unit)} {correlation}, estimated by REML across "
        f"responses), and the variance allowed for unequal {plural_of(unit)} "
        f"({citations.BELL_MCCAFFREY.in_text})."
    )


def _participant_sentences(study: Study) -> list[str]:
    cohort = study.cohort
    reduction = cohort.reduction
    rows = study.row_kind
    if reduction is None:
        return []
    sentences = []
    is_reduced = any(len(each.y) < len(each.samples) for each in cohort.effects)
    if rows.summary and (is_reduced or not reduction.is_within_people):
        conditions = phrases_of(study.question).conditions
        where = f" at each value of {conditions}" if reduction.is_within_people else ""
        sentences.append(f"Each {rows.unit}'s samples{where} were reduced to their {rows.method}.")
        if cohort.is_adjusted:
            sentences.append(f"The covariates were {rows.covariates}.")
    if cohort.parts and reduction.is_within_people:
        sentences += [f"{each.name} was tested {who_is_compared(each)}." for each in cohort.parts]
    if weighted := [contrast for contrast in cohort.effects if contrast.is_weighted]:
        sentences.append(_weighting_sentence(weighted))
    is_uneven = len(np.unique(reduction.visits[np.isfinite(cohort.y)])) > 1
    if is_uneven and study.spread_test and study.spread_test.adjusts_for_visits:
        sentences.append("The test of spread also adjusted for the inverse number of samples.")
    return sentences


def _exclusion_sentences(study: Study) -> list[str]:
    drops = left_out(study)
    if not drops:
        return []
    total = sum(len(drop.rows) for drop in drops)
    reasons = "; ".join(f"{drop.reason}: {len(drop.rows):,}" for drop in drops)
    were = "was" if total == 1 else "were"
    return [f"Of {study.record.rows_read:,} rows read, {total:,} {were} excluded ({reasons})."]


def _data_sentences(study: Study) -> list[str]:
    spec = study.spec
    cohort = study.cohort
    whole = cohort.whole
    sentences = ["The data are synthetic."] if spec.synthetic else []
    sentences.append(we_compared(cohort))
    sentences += dict.fromkeys(phrases_of(each.question).method for each in (study, *study.members))
    sentences.append(untested_sentence(study))
    sentences += _exclusion_sentences(study)
    if whole.has_pairs:
        pairing = "paired" if np.bincount(cohort.design.strata).max() <= 2 else "matched"
        strata = strata_name(cohort)
        sentences.append(f"Samples were {pairing} by {strata} ({pair_count(whole)}).")
    sentences += [
        "Each response was a sample's median of a marker within a cell type, and was missing "
        f"below {file.cells.min_cells} cells."
        for file in spec.panels[:1]
        if file.cells and file.cells.markers
    ]
    sentences += _substitutions(study.record)
    sentences += count_sentences(study)
    sentences += study.scale.method(cohort.offsets)
    sentences.append(ratios_sentence(study))
    if cohort.two_valued:
        sentences.append(
            f"In {counted(len(cohort.two_valued), 'response')} of only two values, nothing was "
            "transformed or clipped, and the shares were compared by the least-squares PALMRT test."
        )
    sentences += _participant_sentences(study)
    sentences += map(study.record.said, _STATED)
    if np.isnan(cohort.y).any():
        units = (
            f"{plural_of(study.row_kind.unit)}' summaries" if study.row_kind.summary else "samples"
        )
        sentences.append(
            f"Missing values were dropped response by response, leaving {study.sample_sizes} "
            f"{units}."
        )
    return sentences


def _level_sentences(study: Study) -> list[str]:
    if (test := study.level_test) is None:
        return []
    cited = f" ({test.citation.in_text})" if test.citation else ""
    name = effect_name(study).lower()
    effects = re.sub(r"^(ratio|difference|shift|fold change)", r"\1s", name).capitalize()
    step = phrases_of(study.question).step_name
    each = f" per {step}" if step else ""
    sentences = [f"Differences in level were tested with {test.method}{cited}."]
    if test.estimand and not (study.question.has_ratios or study.is_a_screen):
        sentences = [
            f"{effects}{study.scale.yardstick}{each} were estimated by {test.estimator}.",
            f"They were tested with {test.method}{cited}.",
        ]
    elif test.estimand and study.is_a_screen:
        sentences.append(f"Their sizes were estimated by {test.estimator}.")
    if any(not np.isnan(row.of(test).correlation) for row in study.rows):
        partial = ", partial on any covariates and strata" * test.adjusts
        sentences.append(f"Correlations are Spearman's{partial}.")
    if censored := {row.position for row in study.rows if row.of(test).at_limit > 0}:
        sentences.append(
            f"In {counted(len(censored), 'response')}, over a tenth of the values were at a limit "
            "of detection. There the estimate was from censored regression with logistic errors, "
            "and any interval from its jackknife."
        )
    sentences.append(study.record.said("test-of-level"))
    if test.for_small_designs:
        sentences.append("Its error rate is approximate.")
    if study.cohort.parts:
        how = ", by Simes's method over every two" if test.for_small_designs else ""
        joint = f"All groups were also tested jointly{how}."
        if not study.cohort.whole.is_tested:
            joint = "Each response's contrasts were also tested jointly, by Simes's method."
        sentences.append(joint)
    return sentences


def _spread_sentences(study: Study) -> list[str]:
    if (test := study.spread_test) is None:
        return [study.record.said("no-spread")]
    is_cited = study.level_test and study.level_test.citation == test.citation
    cited = f" ({test.citation.in_text})" if test.citation and not is_cited else ""
    of_what = f" of {subject}" if (subject := spread_subject(study)) else ""
    has_ratios = any(not np.isnan(row.of(test).estimate) for row in study.effect_rows)
    measured = f"measured by {test.estimator} and " if has_ratios else ""
    sentences = [f"The spread{of_what} was {measured}tested with {test.method}{cited}."]
    verdicts = {row.of(test).verdict for row in study.rows}
    sentences += [sentence for verdict, sentence in _WITHHOLDING.items() if verdict in verdicts]
    return sentences


def _tails_sentences(study: Study) -> list[str]:
    if (test := study.tails_test) is None:
        return []
    return [f"An effect in only some samples was tested with {test.method}."]


def _permutation_sentences(study: Study) -> list[str]:
    spec = study.spec
    strata = strata_name(study.cohort)
    sentences = [test.under_strata for test in study.chosen_tests if strata]
    permutes = any(test.permutes for test in study.finding_tests)
    if not permutes and not (spec.sets and study.set_test.permutes):
        return sentences
    within = f" within each {strata}" if strata else ""
    sentences.append(f"We drew {spec.permutations:,} permutations{within} (seed {spec.seed}).")
    if spec.stops_early and permutes:
        sentences.append(
            "For a p-value, they were instead drawn until "
            f"{Rule(spec.permutations, spec.alpha).enough:,} counted against rejection, "
            f"up to {spec.max_permutations:,} ({citations.BESAG_CLIFFORD.in_text})."
        )
    sentences.append(
        "With exchangeable errors in a linear model, such tests exceed their nominal error rate "
        "at most twofold."
    )
    return sentences


def _fdr_sentences(study: Study) -> list[str]:
    spec = study.spec
    sentences = []
    inverted = (row for row in study.effect_rows if not row.study.question.has_ratios)
    if any(not np.isnan(row.of(test).ci_low) for row in inverted for test in study.chosen_tests):
        level = percent(1 - spec.alpha)
        sentences.append(f"The {level} confidence intervals were found by inverting the tests.")
    procedure = f"Benjamini-Hochberg procedure ({citations.BENJAMINI_HOCHBERG.in_text})"
    if spec.fdr_method == "strict":
        cited = citations.BENJAMINI_YEKUTIELI.in_text
        procedure = f"Benjamini-Yekutieli procedure on doubled p-values ({cited})"
    sentences.append(
        f"The false discovery rate was controlled at {percent(spec.fdr)} across responses by "
        f"the {procedure}."
    )
    has_several = study.cohort.parts or study.is_a_screen
    if has_several and not study.record.said("pooled-contrasts"):
        cited = citations.BENJAMINI_BOGOMOLOV.in_text
        nouns = "exposures" if study.is_a_screen else "contrasts"
        two_steps = f"It holds on average over the {nouns} that have findings ({cited})."
        is_strict = spec.fdr_method == "strict"
        sentences.append(
            f"The rate was split evenly among the {nouns}." if is_strict else two_steps
        )
    if any(entry.parts for entry in study.cohort.entries):
        sentences.append("A contrast was a finding only if its exposure's joint test was one.")
    families: list[str] = [test.target for test in study.finding_tests if study.finding_tests[1:]]
    families += ["the contrasts"] if study.cohort.parts else []
    families += ["the marker sets"] if spec.sets else []
    families += ["each further analysis"] if spec.comparisons else []
    return [*sentences, f"This was done separately for {listed(families)}." if families else ""]


def methods_paragraph(study: Study) -> tuple[str, list[str]]:
    """The paragraph, and the references that it cites."""
    sentences = [
        *_data_sentences(study),
        *_level_sentences(study),
        *_spread_sentences(study),
        *_tails_sentences(study),
        *set_sentences(study),
        *(
            f"For comparison we also ran {test.method}."
            for test in study.tests
            if not test.adjusts and test not in study.chosen_tests
        ),
        *_permutation_sentences(study),
        *_fdr_sentences(study),
        f"The analysis used palmrt {study.run['versions']['palmrt']}.",
    ]
    text = " ".join(filter(None, sentences))
    works = (work for work in vars(citations).values() if isinstance(work, Citation))
    cited = sorted((text.find(work.in_text), work.reference) for work in works)
    return text, [reference for place, reference in cited if place >= 0]
