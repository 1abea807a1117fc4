"""Collect the jobs' results, add the tests that have no jobs, and control the FDR."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path

from palmrt.cohort.choice import choice_of
from palmrt.cohort.model import Cohort
from palmrt.common.files import read_json
from palmrt.config.analysis import Analysis
from palmrt.inference.design import JOINT
from palmrt.inference.dispatch import Options, outcomes_of
from palmrt.inference.fdr import q_values
from palmrt.inference.registry import TARGETS, TESTS
from palmrt.inference.results import CONTRAST_COLUMNS, RESULT_COLUMNS, SET_COLUMNS, Outcome
from palmrt.pipeline.steps.job import read_job_outcomes
from palmrt.report.contents import ledger_of
from palmrt.report.tsv import write_outcomes


def _with_q_values(outcomes: list[Outcome], method: str) -> list[Outcome]:
    """Within each test, all the outcomes are one FDR family."""
    adjusted = list(outcomes)
    for test in {outcome.test for outcome in outcomes}:
        family = [place for place, outcome in enumerate(outcomes) if outcome.test == test]
        q = q_values([outcomes[place].p_value for place in family], method=method)
        for place, q_value in zip(family, q.tolist(), strict=True):
            adjusted[place] = replace(outcomes[place], q_value=q_value)
    return adjusted


def _with_findings(outcomes: list[Outcome], cohort: Cohort, config: Analysis) -> list[Outcome]:
    chosen = (choice_of(cohort, config, target).test for target in TARGETS)
    names = {test.name for test in chosen if test}

    def is_finding(outcome: Outcome) -> bool:
        # Of several levels, only the contrasts have findings of spread.
        is_joint = cohort.design.kind == "levels" and not outcome.level
        is_listed = TESTS[outcome.test].target == "level" or not is_joint
        # The report reads the q-value from the table, where it has ten digits.
        return (
            outcome.test in names and is_listed and float(f"{outcome.q_value:.10g}") <= config.fdr
        )

    return [replace(outcome, finding=is_finding(outcome)) for outcome in outcomes]


def _named_outcomes(
    cohort: Cohort, config: Analysis, permuted: list[list[list[Outcome]]]
) -> Iterator[Outcome]:
    """The jobs' outcomes and those of the other tests, with their response and contrast."""
    others = [test for test in config.tests if not TESTS[test].fans_out]
    options = Options(
        config.permutations,
        config.seed,
        config.alpha,
        config.intervals,
        log_scale=config.transform.gives_logarithms,
    )
    tested = outcomes_of(cohort.y, cohort.design, others, options, cohort.visits)
    permuted, pairs = permuted or [[] for _ in cohort.responses], [("", ""), *cohort.pair_names]
    for response, from_job, from_here in zip(cohort.responses, permuted, tested, strict=True):
        by_contrast = zip_longest(from_job, from_here, fillvalue=())
        for (level, reference), (first, second) in zip(pairs, by_contrast, strict=True):
            for outcome in sorted([*first, *second], key=lambda o: config.tests.index(o.test)):
                yield replace(outcome, response=response, level=level, reference=reference)


def gather(config: Analysis, outdir: Path) -> None:
    """From the cohort and the jobs' results in a result folder, write its three tables."""
    cohort_folder, tested = outdir / "cohort", outdir / "work" / "tests"
    cohort, jobs = Cohort.load(cohort_folder), read_json(cohort_folder / "jobs.json")
    files = {job: tested / f"{job}.json" for job in jobs["responses"] + jobs["sets"]}
    permuted = [each for job in jobs["responses"] for each in read_job_outcomes(files[job])]
    outcomes = list(_named_outcomes(cohort, config, permuted))
    if config.transform.is_logarithmic:
        outcomes = [outcome.with_fold_change() for outcome in outcomes]
    sets = [
        replace(read_job_outcomes(files[job])[0][JOINT][0], set=name, size=len(members))
        for (name, members), job in zip(cohort.sets.items(), jobs["sets"], strict=True)
    ]
    with ledger_of(outdir).writing("gather") as fresh:
        for name, family, columns in (
            ("contrasts.tsv", [o for o in outcomes if o.level], CONTRAST_COLUMNS),
            ("sets.tsv", sets, SET_COLUMNS),
            ("results.tsv", [o for o in outcomes if not o.level], RESULT_COLUMNS),
        ):
            adjusted = _with_q_values(family, config.fdr_method)
            write_outcomes(fresh / name, _with_findings(adjusted, cohort, config), columns)
