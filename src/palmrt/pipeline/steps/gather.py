"""Collect the jobs' results, and control the FDR."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path

import numpy as np
import pandas as pd

from palmrt.cohort.choice import choice_of, set_test, withheld_spreads
from palmrt.cohort.model import Cohort
from palmrt.common.files import read_json
from palmrt.config.analysis import Analysis
from palmrt.inference.descriptive import effects_within
from palmrt.inference.design import JOINT
from palmrt.inference.fdr import holm, q_values, simes
from palmrt.inference.registry import STUDENTISED, TARGETS, TESTS
from palmrt.inference.results import (
    CONTRAST_COLUMNS,
    MEMBER_COLUMNS,
    RESULT_COLUMNS,
    SET_ADDITIONS,
    SET_COLUMNS,
    Outcome,
)
from palmrt.pipeline.steps.job import Tested, read_job_outcomes
from palmrt.report.contents import ledger_of
from palmrt.report.tsv import write_outcomes, write_tsv


def _with_q_values(outcomes: list[Outcome], method: str) -> list[Outcome]:
    """Within each test, all the outcomes are one FDR family."""
    adjusted = list(outcomes)
    for test in {outcome.test for outcome in outcomes}:
        family = [place for place, outcome in enumerate(outcomes) if outcome.test == test]
        q = q_values([outcomes[place].p_value for place in family], method=method)
        for place, q_value in zip(family, q.tolist(), strict=True):
            adjusted[place] = replace(outcomes[place], q_value=q_value)
    return adjusted


def _as_written(q_value: float) -> float:
    """The report reads it from the table, where it has ten digits."""
    return float(f"{q_value:.10g}")


def _with_findings(outcomes: list[Outcome], cohort: Cohort, config: Analysis) -> list[Outcome]:
    marked = [replace(outcome, q_value=_as_written(outcome.q_value)) for outcome in outcomes]
    for test in filter(None, (choice_of(cohort, config, target).test for target in TARGETS)):
        places = [place for place, outcome in enumerate(marked) if outcome.test == test.name]
        family = [marked[place] for place in places]
        withheld = withheld_spreads(family, cohort, config) if test.target == "spread" else {}
        for member, (place, outcome) in enumerate(zip(places, family, strict=True)):
            # Of several levels, only the contrasts have findings of spread.
            is_listed = test.target == "level" or cohort.design.kind != "levels" or outcome.level
            if is_listed and outcome.q_value <= config.fdr and member not in withheld:
                marked[place] = replace(outcome, finding=True)
    return marked


def _set_tables(
    tested: list[list[Outcome]], outcomes: list[Outcome], cohort: Cohort, config: Analysis
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """sets.tsv and set-members.tsv. `tested` has each set's outcomes, from `set_outcomes`."""
    test = set_test(cohort, config)
    own = np.array([o.p_value for o in outcomes if o.test == test.name and not o.level])
    rows, members = [], []
    for (name, places), (huber, studentised, *searched) in zip(
        cohort.sets.items(), tested, strict=True
    ):
        row = vars(replace(huber, set=name, size=len(places)))
        row["p_studentised"] = studentised.p_value
        adjusted = np.array([outcome.p_value for outcome in searched])
        if test is not STUDENTISED:
            p_values = own[places][np.isfinite(own[places])]
            row["p_moderated"] = simes(p_values) if len(p_values) else math.nan
            adjusted = holm(own[places])
        rows.append(row)
        members += [[name, cohort.responses[j], p] for j, p in zip(places, adjusted, strict=True)]
    sets = pd.DataFrame(rows).reindex(columns=[*SET_COLUMNS, *SET_ADDITIONS])
    for kind in ("value", "studentised", "moderated"):
        sets[f"q_{kind}"] = q_values(sets[f"p_{kind}"], method=config.fdr_method)
    sets["finding"] = sets[f"q_{test.name}"].map(_as_written) <= config.fdr
    return sets, pd.DataFrame(members, columns=MEMBER_COLUMNS)


def _named_outcomes(
    cohort: Cohort, config: Analysis, permuted: Tested, others: Tested
) -> Iterator[Outcome]:
    """Those of the responses' own jobs and of the whole matrix's, with response and contrast."""
    pairs = [("", ""), *cohort.pair_names]
    none: Tested = [[] for _ in cohort.responses]
    for response, *both in zip(cohort.responses, permuted or none, others or none, strict=True):
        by_contrast = zip_longest(*both, fillvalue=())
        for (level, reference), (first, second) in zip(pairs, by_contrast, strict=True):
            for outcome in sorted([*first, *second], key=lambda o: config.tests.index(o.test)):
                yield replace(outcome, response=response, level=level, reference=reference)


def _with_effects_within(outcomes: list[Outcome], cohort: Cohort) -> Iterator[Outcome]:
    positions = {name: position for position, name in enumerate(cohort.responses)}
    for outcome in outcomes:
        if cohort.interaction and math.isfinite(outcome.estimate):
            y, test = cohort.y[:, positions[outcome.response]], TESTS[outcome.test]
            at = cohort.interaction.at
            first, second = effects_within(y, cohort.design, outcome.estimate, at, test.robust)
            outcome = replace(outcome, effect_in_reference=first, effect_in_other=second)
        yield outcome


def gather(config: Analysis, outdir: Path) -> None:
    """From the cohort and the jobs' results in a result folder, write its tables."""
    cohort_folder, work = outdir / "cohort", outdir / "work" / "tests"
    cohort, jobs = Cohort.load(cohort_folder), read_json(cohort_folder / "jobs.json")

    def results_of(kind: str) -> Tested:
        return [each for job in jobs[kind] for each in read_job_outcomes(work / f"{job}.json")]

    outcomes = list(_named_outcomes(cohort, config, results_of("responses"), results_of("whole")))
    outcomes = list(_with_effects_within(outcomes, cohort))
    if config.transform.is_logarithmic:
        outcomes = [outcome.with_fold_change() for outcome in outcomes]
    tested = [contrasts[JOINT] for contrasts in results_of("sets")]
    sets, members = _set_tables(tested, outcomes, cohort, config)
    with ledger_of(outdir).writing("gather") as fresh:
        write_tsv(fresh / "sets.tsv", sets)
        write_tsv(fresh / "set-members.tsv", members)
        for name, family, columns in (
            ("contrasts.tsv", [o for o in outcomes if o.level], CONTRAST_COLUMNS),
            ("results.tsv", [o for o in outcomes if not o.level], RESULT_COLUMNS),
        ):
            adjusted = _with_q_values(family, config.fdr_method)
            write_outcomes(fresh / name, _with_findings(adjusted, cohort, config), columns)
