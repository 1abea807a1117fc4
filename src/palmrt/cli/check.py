"""`palmrt check`: what a config would analyse."""

import textwrap
from collections import Counter

import numpy as np

from palmrt.cohort.assembly import assemble
from palmrt.cohort.checks.outlook import notes_on
from palmrt.cohort.choice import choice_of
from palmrt.cohort.model import Cohort
from palmrt.common.errors import InputError, counted, plural_of, some_of
from palmrt.common.notes import texts_of
from palmrt.config.analysis import Analysis
from palmrt.inference.dispatch import Options, contrast_outcomes
from palmrt.inference.registry import TARGETS, TESTS
from palmrt.inference.results import OK
from palmrt.pipeline.guards import check_outdir
from palmrt.report.text.participants import pair_count, strata_name, what_is_compared


def _obstacles(cohort: Cohort, config: Analysis) -> list[str | None]:
    """For each response, why the test behind the findings of level cannot test it."""
    test = choice_of(cohort, config, "level").test
    if test is None or test.scope == "response":
        return cohort.obstacles
    options = Options(config.permutations, config.seed, config.alpha)
    outcomes = contrast_outcomes(cohort.matrix, cohort.design, [test.name], options)
    return [None if outcome.status == OK else outcome.status for (outcome,) in outcomes]


def _kind_of_exposure(cohort: Cohort, config: Analysis) -> str:
    if by := cohort.interaction:
        return f", in its interaction: does the effect of {by.effect} depend on {by.name}?"
    if config.exposure.order:
        return ", as a trend with an estimate for each step"
    return ", a number" if cohort.design.kind == "numeric" else ""


def _described(config: Analysis) -> str:
    check_outdir(config)
    cohort = assemble(config)
    record, design, present = cohort.record, cohort.design, ~np.isnan(cohort.y)
    lines = [f"Rows read: {record.rows_read:,}"]
    lines += [f"  dropped {len(d.rows):,}: {d.reason} ({some_of(d.rows, 4)})" for d in record.drops]
    if reduction := cohort.reduction:
        lines.append(f"Rows analysed: {len(reduction.rows):,}")
        units, count = plural_of(cohort.unit).capitalize(), reduction.people.max() + 1
        lines.append(f"{units}: {count:,}. {what_is_compared(cohort, config)}")
    else:
        lines.append(f"Rows analysed: {len(cohort.y):,}")
    has_reference = cohort.levels and not (design.all_pairs and design.pairs)
    lines.append(f"Exposure: {cohort.exposure_name}{_kind_of_exposure(cohort, config)}")
    for level, (name, size) in enumerate(zip(cohort.group_names, cohort.group_sizes, strict=True)):
        lines.append(
            f"  {name}: {size:,}" + (" (reference)" if level == 0 and has_reference else "")
        )
    if design.all_pairs and design.pairs:
        lines.append(f"Contrasts: {some_of(' vs '.join(pair) for pair in cohort.pair_names)}")
    if strata := strata_name(cohort, config):
        lines.append(f"Strata: {design.strata.max() + 1:,} of {strata}")
    lines += [f"  {pairs}" for pairs in [pair_count(cohort)] if pairs]
    lines.append(f"Design columns: {some_of(['intercept', *cohort.design_columns], 20)}")
    lines.append(f"Responses: {len(cohort.responses):,} ({some_of(cohort.responses, 5)})")
    lines.append(
        f"  values in each: {present.sum(axis=0).min():,} to {present.sum(axis=0).max():,}"
    )
    obstacles = _obstacles(cohort, config)
    for reason, count in Counter(filter(None, obstacles)).items():
        names = (
            name for name, found in zip(cohort.responses, obstacles, strict=True) if found == reason
        )
        lines.append(f"  {count:,} cannot be tested, {reason}: {some_of(names, 4)}")
    lines += [
        f"Marker set {name}: {counted(len(members), 'response')}"
        for name, members in cohort.sets.items()
    ]
    reasons = {test: TESTS[test].why_not(design.question) for test in config.tests}
    lines.append(
        f"Tests: {', '.join(t for t in reasons if not reasons[t])}; {config.permutations:,}"
        " permutations"
        + (f", or up to {config.max_permutations:,}" if config.max_permutations else "")
    )
    lines += [f"  not {test}: {reason}" for test, reason in reasons.items() if reason]
    for target in TARGETS:
        choice = choice_of(cohort, config, target)
        if choice.test:
            lines.append(f"  findings of {target}: {choice.test.name}")
        is_approximate = choice.test and choice.test.for_small_designs
        said = [choice.reason, choice.test.assurance if choice.test and is_approximate else ""]
        lines += [f"{'    ' if choice.test else '  '}{sentence}" for sentence in filter(None, said)]
    lines += [f"Reinterpreted: {text}" for text in record.reinterpretations(3)]
    lines += [f"Warning: {text}" for text in texts_of(notes_on(cohort, config), "warning")]
    return "\n".join(lines)


def describe(config: Analysis) -> str:
    parts = [_described(config)]
    for name in config.comparisons:
        try:
            parts.append(
                f"Comparison {name}\n{textwrap.indent(_described(config.comparison(name)), '  ')}"
            )
        except InputError as error:
            raise InputError(f"comparisons.{name}: {error}") from None
    return "\n\n".join(parts)
