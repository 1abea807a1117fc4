"""The methods paragraph, written from the record of what was done."""

import re

import numpy as np

from palmrt.cohort.model import Record
from palmrt.common import citations
from palmrt.common.citations import Citation
from palmrt.common.errors import counted, listed, plural_of
from palmrt.common.notes import texts_of
from palmrt.config.analysis import Analysis
from palmrt.inference.p_values import Rule
from palmrt.report.folder import ResultFolder
from palmrt.report.text.participants import (
    conditions_name,
    group_sizes,
    has_pairs,
    head_count,
    pair_count,
    strata_name,
    summary_name,
)
from palmrt.report.text.scale import effect_name, spread_subject, step_name
from palmrt.report.text.set_findings import set_sentences
from palmrt.report.text.shares import count_sentences, yardstick
from palmrt.report.text.wording import percent

_MOST_SUBSTITUTIONS = 4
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


def _adjustment(folder: ResultFolder) -> str:
    given = folder.config.covariates  # version 1.0 did not store the terms
    terms = folder.cohort.terms or (given.split("+") if isinstance(given, str) else given)
    terms = [term.strip() for term in terms if term.strip() not in ("", "1")]
    words = [_term_in_words(term, folder.config.labels) for term in terms]
    return f"adjusting for {listed(words)}" if words else "without covariates"


def _substitutions(record: Record) -> list[str]:
    counts = {what: sum(record.cells[what].values()) for what in record.changes}
    stated = sorted(counts, key=lambda what: -counts[what])[:_MOST_SUBSTITUTIONS]
    sentences = [f"{what} ({counted(counts[what], 'value')})." for what in stated]
    sentences = [s if s[0].isalpha() else f"In the table, {s}" for s in sentences]
    if rest := sum(counts.values()) - sum(counts[what] for what in stated):
        sentences.append(f"Further replacements changed {counted(rest, 'value')}.")
    return sentences + texts_of(record.notes, "change")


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
        those = counted(sum(map(bool, offsets)), "response")
        offset = f", after adding half the smallest positive value to the {those} with {edge}"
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
    return sentences


def _participant_sentences(folder: ResultFolder) -> list[str]:
    config, cohort = folder.config, folder.cohort
    if cohort.reduction is None or cohort.reduction.only_pairs_up:
        return []
    summary = summary_name(config).replace("slope", "least-squares slope", 1)
    where = (
        f" at each value of {conditions_name(cohort)}" if cohort.reduction.is_within_people else ""
    )
    sentences = [f"Each {cohort.unit}'s samples{where} were reduced to their {summary}."]
    if cohort.is_adjusted:
        visits, earliest = config.visits, f"each {cohort.unit}'s earliest sample"
        taken = f"taken at {visits.before or earliest}" if visits.is_over_time else "averaged too"
        sentences.append(f"The covariates were {taken}.")
    is_uneven = len(np.unique(cohort.reduction.visits[np.isfinite(cohort.y)])) > 1
    if is_uneven and folder.spread_test and folder.spread_test.adjusts_for_visits:
        sentences.append("The test of spread also adjusted for the inverse number of samples.")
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
    sizes = group_sizes(cohort)
    if config.exposure.order and not cohort.interaction:
        link = f"for a linear trend over the equally spaced levels {listed(sizes)}"
    elif cohort.interaction:
        link = f"among {'; '.join(sizes)}"
    elif sizes:
        link = f"between {listed(sizes[::-1] if len(sizes) == 2 else sizes)}"
    else:
        link = f"along {cohort.exposure_name} ({head_count(cohort)})"
    adjusted = _adjustment(folder)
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
    sentences += _substitutions(folder.record)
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


def _level_sentences(folder: ResultFolder) -> list[str]:
    if (test := folder.level_test) is None:
        return []
    cited = f" ({test.citation.in_text})" if test.citation else ""
    name = effect_name(folder).lower()
    effects = re.sub(r"^(ratio|difference|shift|fold change)", r"\1s", name).capitalize()
    is_slope = folder.kind == "numeric" and not folder.cohort.interaction
    each = f" per {step_name(folder)}" if is_slope else ""
    sentences = [
        f"{effects}{yardstick(folder.config)}{each} were estimated by {test.estimator}.",
        f"They were tested with {test.method}{cited}.",
        folder.choices["level"].reason,
    ]
    if test.for_small_designs:
        sentences.append("Its error rate is approximate.")
    if folder.kind == "levels":
        others = "each other one" if folder.cohort.design.all_pairs else folder.cohort.levels[0]
        how = ", by Simes's method over every two," if test.for_small_designs else ","
        sentences.append(
            f"All groups were tested jointly{how} and each was then contrasted with {others} on "
            "the samples of those two groups."
        )
    return sentences


def _spread_sentences(folder: ResultFolder) -> list[str]:
    if (test := folder.spread_test) is None:
        return [folder.choices["spread"].reason]
    is_cited = folder.level_test and folder.level_test.citation == test.citation
    cited = f" ({test.citation.in_text})" if test.citation and not is_cited else ""
    of_what = f" of {subject}" if (subject := spread_subject(folder)) else ""
    has_ratios = any(not np.isnan(row.of(test).estimate) for row in folder.effect_rows)
    measured = f"measured by {test.estimator} and " if has_ratios else ""
    sentences = [f"The spread{of_what} was {measured}tested with {test.method}{cited}."]
    if folder.withheld(test):
        sentences.append(
            "No difference in spread was claimed where over a tenth of the values, or a fifth of "
            "a group's, were at a floor or ceiling."
        )
    return sentences


def _permutation_sentences(folder: ResultFolder) -> list[str]:
    config, strata = folder.config, strata_name(folder.cohort, folder.config)
    sentences = [test.under_strata for test in folder.chosen_tests if strata]
    permutes = any(test.permutes for test in folder.chosen_tests)
    if not permutes and not (config.sets and folder.set_test.permutes):
        return sentences
    within = f" within each {strata}" if strata else ""
    sentences.append(f"We drew {config.permutations:,} permutations{within} (seed {config.seed}).")
    if config.max_permutations and permutes:
        sentences.append(
            "For a p-value, they were instead drawn until "
            f"{Rule(config.permutations, config.alpha).enough:,} counted against rejection, "
            f"up to {config.max_permutations:,} ({citations.BESAG_CLIFFORD.in_text})."
        )
    sentences.append(
        "With exchangeable errors in a linear model, such tests exceed their nominal error rate "
        "at most twofold."
    )
    return sentences


def _fdr_sentences(folder: ResultFolder) -> list[str]:
    config, sentences = folder.config, []
    if any(not np.isnan(r.of(t).ci_low) for t in folder.chosen_tests for r in folder.effect_rows):
        level = percent(1 - config.alpha)
        sentences.append(f"The {level} confidence intervals were found by inverting the tests.")
    procedure = f"Benjamini-Hochberg procedure ({citations.BENJAMINI_HOCHBERG.in_text})"
    if config.fdr_method == "strict":
        cited = citations.BENJAMINI_YEKUTIELI.in_text
        procedure = f"Benjamini-Yekutieli procedure on doubled p-values ({cited})"
    sentences.append(
        f"The false discovery rate was controlled at {percent(config.fdr)} across responses by "
        f"the {procedure}."
    )
    families = ["level", "spread"] if folder.level_test and folder.spread_test else []
    families += ["the contrasts"] if folder.kind == "levels" else []
    families += ["the marker sets"] if config.sets else []
    families += ["each further analysis"] if config.comparisons else []
    return [*sentences, f"This was done separately for {listed(families)}." if families else ""]


def methods_paragraph(folder: ResultFolder) -> tuple[str, list[str]]:
    """The paragraph, and the references that it cites."""
    sentences = [
        *_data_sentences(folder),
        *_level_sentences(folder),
        *_spread_sentences(folder),
        *set_sentences(folder),
        *_permutation_sentences(folder),
        *_fdr_sentences(folder),
        f"The analysis used palmrt {folder.run['versions']['palmrt']}.",
    ]
    text = " ".join(filter(None, sentences))
    works = (work for work in vars(citations).values() if isinstance(work, Citation))
    cited = sorted((text.find(work.in_text), work.reference) for work in works)
    return text, [reference for place, reference in cited if place >= 0]
