"""From the jobs' outcomes to a study's tables, with the FDR controlled."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
import pandas as pd

from palmrt.analysis.at_limits import censored_estimate, with_censored_estimate
from palmrt.analysis.job import Tested
from palmrt.analysis.tsv import outcomes_in
from palmrt.analysis.verdicts import families_of, judged, q_values_of
from palmrt.cohort.contrast import Contrast
from palmrt.cohort.model import Cohort
from palmrt.cohort.questions import Interaction
from palmrt.cohort.scale import Scale
from palmrt.inference.descriptive import effects_within
from palmrt.inference.fdr import holm, q_values, simes
from palmrt.inference.registry import STUDENTISED, TESTS
from palmrt.inference.results import (
    ALIKE,
    CONTRAST_COLUMNS,
    COUNT_COLUMNS,
    MEMBER_COLUMNS,
    OK,
    RESULT_COLUMNS,
    SET_ADDITIONS,
    SET_COLUMNS,
    Outcome,
)


@dataclass(frozen=True)
class Results:
    """All that the tests found. results.tsv and contrasts.tsv are two views of the `table`."""

    table: pd.DataFrame
    """It has a row for each response, contrast and test, and for each joint test."""
    sets: pd.DataFrame
    set_members: pd.DataFrame

    @classmethod
    def of(cls, outcomes: list[Outcome], sets: pd.DataFrame, members: pd.DataFrame) -> "Results":
        table = pd.DataFrame(map(vars, outcomes), columns=[each.name for each in fields(Outcome)])
        table[list(COUNT_COLUMNS)] = table[list(COUNT_COLUMNS)].astype(float)
        return cls(
            table.assign(is_of_a_part=[each.is_of_a_part for each in outcomes]), sets, members
        )

    @classmethod
    def of_views(
        cls,
        results: pd.DataFrame,
        contrasts: pd.DataFrame,
        sets: pd.DataFrame,
        members: pd.DataFrame,
    ) -> "Results":
        return cls.of([*outcomes_in(results), *outcomes_in(contrasts)], sets, members)

    def _view(self, of_parts: bool, columns: list[str]) -> pd.DataFrame:
        rows = self.table[self.table["is_of_a_part"] == of_parts]
        view = rows.reindex(columns=columns).reset_index(drop=True).infer_objects()
        complete = [name for name in COUNT_COLUMNS if name in view and view[name].notna().all()]
        return view.astype(dict.fromkeys(complete, int))

    @cached_property
    def results(self) -> pd.DataFrame:
        return self._view(False, RESULT_COLUMNS)

    @cached_property
    def contrasts(self) -> pd.DataFrame:
        return self._view(True, CONTRAST_COLUMNS)


def _as_written(q_value: float) -> float:
    """Round to the table's ten digits, so that a stored study has the same findings."""
    return float(f"{q_value:.10g}")


def _with_q_values(outcomes: list[Outcome], method: str) -> list[Outcome]:
    adjusted = list(outcomes)
    for family in families_of(outcomes):
        q = q_values_of([outcomes[place] for place in family], method)
        for place, q_value in zip(family, q.tolist(), strict=True):
            adjusted[place] = replace(outcomes[place], q_value=_as_written(q_value))
    return adjusted


def _set_tables(
    tested: Tested, outcomes: list[Outcome], cohort: Cohort
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Make the table of the sets, and that of their members."""
    test = cohort.set_test
    own = np.array([o.p_value for o in outcomes if o.test == test.name and not o.is_of_a_part])
    rows = []
    members = []
    if not len(own):
        own = np.full(len(cohort.responses), np.nan)
    # Without a test of the whole, the sets can only combine their members' moderated p-values.
    untested = Outcome(test="", n=len(cohort.y), status="only moderated can test it")
    for number, (name, places) in enumerate(cohort.sets.items()):
        studentised, *searched = tested[number][0] if tested else [untested]
        row = vars(replace(studentised, set=name, size=len(places)))
        row["p_studentised"] = studentised.p_value
        adjusted = np.array([outcome.p_value for outcome in searched])
        if test is not STUDENTISED:
            p_values = own[places][np.isfinite(own[places])]
            row["p_moderated"] = simes(p_values) if len(p_values) else math.nan
            row["status"] = OK if len(p_values) else studentised.status
            adjusted = holm(own[places])
        row["p_value"] = row[f"p_{test.name}"]
        rows.append(row)
        members += [[name, cohort.responses[j], p] for j, p in zip(places, adjusted, strict=True)]
    sets = pd.DataFrame(rows).reindex(columns=[*SET_COLUMNS, *SET_ADDITIONS])
    for kind in ("value", "studentised", "moderated"):
        sets[f"q_{kind}"] = q_values(sets[f"p_{kind}"], method=cohort.spec.fdr_method)
    sets["finding"] = sets["q_value"].map(_as_written) <= cohort.spec.fdr
    sets["test"] = test.name
    return sets, pd.DataFrame(members, columns=MEMBER_COLUMNS)


def _described(outcome: Outcome, contrast: Contrast, position: int, scale: Scale) -> Outcome:
    """Add what a job does not know: the contrast's names, and other forms of the estimate."""
    level, reference, visit = contrast.key
    outcome = replace(
        outcome,
        level=level,
        reference=reference,
        visit=visit,
        pairing=contrast.pairing,
        n_participants=contrast.participants[position],
    )
    question = contrast.question
    is_measured = math.isfinite(outcome.estimate) and math.isnan(outcome.at_limit)
    if isinstance(question, Interaction) and is_measured:
        y = contrast.y[:, position]
        is_robust = TESTS[outcome.test].robust
        first, second = effects_within(y, contrast.design, outcome.estimate, question.at, is_robust)
        outcome = replace(outcome, effect_in_reference=first, effect_in_other=second)
    return outcome.with_fold_change() if scale.has_folds else outcome


def _joint(parts: list[Outcome], whole: Contrast, position: int) -> Outcome:
    """Combine one test's p-values by Simes's method, if they cover all that is compared."""
    present = np.isfinite(whole.y[:, position])
    joint = Outcome(response=parts[0].response, test=parts[0].test, n=int(present.sum()))
    if whole.matrix.visits is not None:
        joint = replace(joint, n_rows=int(whole.matrix.visits[present, position].sum()))
    p_values = [part.p_value for part in parts if part.status == OK]
    covered = {(part.level, part.reference) for part in parts if part.status in (OK, *ALIKE)}
    asked = {question.sides for question, _ in whole.question.parts(whole.design.exposure)}
    if not p_values:
        return replace(joint, status=parts[0].status)
    if not asked <= covered:
        return replace(joint, status="not every contrast could be tested")
    return replace(joint, p_value=simes(p_values))


def _outcomes(cohort: Cohort, tested: dict[str, Tested]) -> Iterator[Outcome]:
    """Merge the jobs' outcomes, in the order of the responses, the contrasts and the tests."""
    sources = [each for each in (tested["responses"], tested["whole"]) if each]
    combined = [name for name in cohort.spec.tests if TESTS[name].target == "level"]
    for position, response in enumerate(cohort.responses):
        own = []
        for place, contrast in enumerate(cohort.contrasts):
            outcomes = [outcome for source in sources for outcome in source[position][place]]
            outcomes.sort(key=lambda outcome: cohort.spec.tests.index(outcome.test))
            censored = censored_estimate(contrast, position, cohort.spec.alpha)
            for outcome in outcomes:
                named = replace(outcome, response=response).with_direction()
                if censored and TESTS[outcome.test].target == "level":
                    named = with_censored_estimate(named, censored, cohort.spec)
                own.append(_described(named, contrast, position, cohort.scale))
        for name in [] if cohort.whole.is_tested else combined:
            if parts := [outcome for outcome in own if outcome.test == name]:
                joint = _joint(parts, cohort.whole, position)
                yield _described(joint, cohort.whole, position, cohort.scale)
        yield from own


def tabulate(cohort: Cohort, tested: dict[str, Tested]) -> Results:
    """`tested` holds the outcomes of each kind of job that `jobs_of` lists, one after another."""
    outcomes = list(_outcomes(cohort, tested))
    sets, members = _set_tables(tested["sets"], outcomes, cohort)
    outcomes = judged(_with_q_values(outcomes, cohort.spec.fdr_method), cohort)
    return Results.of(outcomes, sets, members)
