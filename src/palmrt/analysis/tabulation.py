"""From the jobs' outcomes to a study's tables, with the FDR controlled."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from palmrt.analysis.at_limits import censored_estimate, with_censored_estimate
from palmrt.analysis.job import Tested
from palmrt.analysis.tsv import outcomes_in
from palmrt.analysis.verdicts import families_of, judged, q_values_of
from palmrt.cohort.asked.questions import Interaction
from palmrt.cohort.model import Cohort
from palmrt.cohort.sides.contrast import Contrast
from palmrt.config.spec import Spec
from palmrt.inference.descriptive import (
    effects_within,
    far_counts,
    rank_correlation,
    rank_direction,
)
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
from palmrt.inference.survival import log_hazard_ratio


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
    # In a list of exposures, a contrast counts only as far as its exposure's joint test allows.
    joint = {(o.response, o.test, o.exposure): o.q_value for o in adjusted if not o.is_of_a_part}
    for place, outcome in enumerate(adjusted):
        gate = joint.get((outcome.response, outcome.test, outcome.exposure), 0)
        if outcome.exposure and outcome.q_value < gate:
            adjusted[place] = replace(outcome, q_value=gate)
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


def _of_level(outcome: Outcome, contrast: Contrast, position: int) -> Outcome:
    """Add the other forms of an estimate of level that its question has."""
    question = contrast.question
    test = TESTS[outcome.test]
    if test.adjusts and contrast.design.kind != "numeric":
        return outcome
    y, design = contrast.tested_on(position)
    if isinstance(question, Interaction):
        if math.isfinite(outcome.estimate) and math.isnan(outcome.at_limit):
            first, second = effects_within(y, design, outcome.estimate, question.at, test.robust)
            return replace(outcome, effect_in_reference=first, effect_in_other=second)
    elif design.kind == "numeric" and design.fates is None:
        own = (
            design if test.adjusts else replace(design, z=design.z[:, :0], strata=0 * design.strata)
        )
        outcome = replace(outcome, correlation=rank_correlation(y, own))
    if not test.adjusts and design.kind != "levels":
        return replace(outcome, direction=rank_direction(y, design))
    return outcome


def _described(outcome: Outcome, contrast: Contrast, position: int, cohort: Cohort) -> Outcome:
    """Add what a job does not know: the contrast's names, and other forms of the estimate."""
    level, reference, visit, exposure = contrast.key
    outcome = replace(
        outcome,
        level=level,
        reference=reference,
        visit=visit,
        exposure=exposure,
        pairing=contrast.pairing,
        n_participants=contrast.participants[position],
    )
    target = TESTS[outcome.test].target
    if outcome.status != OK or not contrast.is_tested:
        return outcome
    if outcome.strongest:
        pair = sorted(map(int, outcome.strongest.split()), reverse=True)
        outcome = replace(outcome, strongest=" vs ".join(contrast.question.groups[k] for k in pair))
    if target == "tails":
        side, (controls, cases) = far_counts(*contrast.tested_on(position))
        excess = cases * (outcome.n_control or 0) - controls * (outcome.n_case or 0)
        return replace(outcome, direction=side * int(np.sign(excess)))
    if target == "level":
        outcome = _of_level(outcome, contrast, position)
    if contrast.design.fates is not None:
        return outcome.with_hazard_ratio()
    has_folds = cohort.scale.has_folds and not contrast.matrix.has_two_values(position)
    return outcome.with_fold_change() if has_folds else outcome


def _with_own_estimates(
    outcomes: list[Outcome], contrast: Contrast, position: int, spec: Spec
) -> list[Outcome]:
    """Replace the tests' estimates of level, where survival or values at a limit need a model."""
    outcomes = [outcome.with_direction() for outcome in outcomes]
    if contrast.design.fates is not None and any(each.status == OK for each in outcomes):
        is_clipped = not contrast.matrix.has_two_values(position)
        hazard = log_hazard_ratio(*contrast.tested_on(position), spec.alpha, is_clipped)
        numbers: Any = dict(zip(("estimate", "ci_low", "ci_high"), hazard, strict=True))
        return [replace(o, **numbers).with_direction() if o.status == OK else o for o in outcomes]
    if censored := censored_estimate(contrast, position, spec.alpha):
        return [
            with_censored_estimate(each, censored, spec)
            if TESTS[each.test].target == "level"
            else each
            for each in outcomes
        ]
    return outcomes


def _joint(parts: list[Outcome], cohort: Cohort, position: int) -> Outcome:
    """Combine one test's p-values by Simes's method, if they cover all that is compared."""
    whole = cohort.whole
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


def _with_its_strongest(joint: Outcome, parts: list[Outcome], cohort: Cohort) -> Outcome:
    """Name the contrast with the most evidence, unless the joint test has named a pair itself."""
    tested = [part for part in parts if part.test == joint.test and part.status == OK]
    if joint.strongest or joint.status != OK or not tested:
        return joint
    best = min(tested, key=lambda part: (part.p_value, -abs(np.nan_to_num(part.estimate))))
    return replace(joint, strongest=cohort.by_key[best.key].name)


def _of_a_response(
    cohort: Cohort, position: int, tested: Iterator[list[Outcome]]
) -> Iterator[Outcome]:
    """Take from `tested` the outcomes of each contrast of a cohort that asks one question."""
    spec = cohort.spec
    own = []
    for contrast in cohort.contrasts:
        outcomes = sorted(next(tested), key=lambda outcome: spec.tests.index(outcome.test))
        for outcome in _with_own_estimates(outcomes, contrast, position, spec):
            named = replace(outcome, response=cohort.responses[position])
            own.append(_described(named, contrast, position, cohort))
    combined = [name for name in spec.tests if TESTS[name].target == "level"]
    parts = [outcome for outcome in own if outcome.is_of_a_part]
    whole = [outcome for outcome in own if not outcome.is_of_a_part]
    for name in [] if cohort.whole.is_tested else combined:
        if tested_parts := [outcome for outcome in parts if outcome.test == name]:
            joint = _joint(tested_parts, cohort, position)
            whole.append(_described(joint, cohort.whole, position, cohort))
    yield from (_with_its_strongest(outcome, parts, cohort) for outcome in whole)
    yield from parts


def _outcomes(cohort: Cohort, tested: dict[str, Tested]) -> Iterator[Outcome]:
    """Merge the jobs' outcomes, in the order of the responses, the contrasts and the tests."""
    sources = [each for each in (tested["responses"], tested["whole"]) if each]
    for position in range(len(cohort.responses)):
        by_contrast = zip(*(source[position] for source in sources), strict=True)
        merged = ([*chain(*of_sources)] for of_sources in by_contrast)
        for member in cohort.members:
            yield from _of_a_response(member, position, merged)


def tabulate(cohort: Cohort, tested: dict[str, Tested]) -> Results:
    """`tested` holds the outcomes of each kind of job that `jobs_of` lists, one after another."""
    outcomes = list(_outcomes(cohort, tested))
    sets, members = _set_tables(tested["sets"], outcomes, cohort)
    outcomes = judged(_with_q_values(outcomes, cohort.spec.fdr_method), cohort)
    return Results.of(outcomes, sets, members)
