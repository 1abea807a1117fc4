"""Which test the findings rest on, what it guarantees, and what holds only approximately."""

from palmrt.analysis.study import Study
from palmrt.common.errors import counted, listed, plural_of
from palmrt.inference.registry import TESTS, RegisteredTest
from palmrt.report.text.headline import found_in
from palmrt.report.text.participants import strata_name
from palmrt.report.text.wording import percent


def _beyond_the_guarantee(test: RegisteredTest) -> str:
    if test.assurance:
        return test.assurance
    if not test.permutes:
        return "It has no finite-sample guarantee: it leans on normal errors or a large sample."
    corrections = [other.name for other in TESTS.values() if other.refines == test.name]
    allows = f"; `{corrections[0]}` allows for that" if corrections else ""
    if test.target == "tails":
        return "It gives none where a group is wider on both sides, or many values are at a floor."
    if test.target == "level":
        return (
            f"If the spread depends on the exposure, it can find a shift that is not there{allows}."
        )
    return f"It can find a difference in spread that the covariates explain{allows}."


def _rests_on(test: RegisteredTest, reason: str) -> str:
    start = f"Findings of {test.target} rest on the {test.title.removesuffix('-test')} test."
    return " ".join(filter(None, [start, reason, _beyond_the_guarantee(test)]))


def assurances(study: Study) -> list[str]:
    tests = study.finding_tests
    lines = [_rests_on(test, study.record.said(f"test-of-{test.target}")) for test in tests]
    if any(member.question.has_ratios for member in study.members):
        lines.append(
            "For survival, it is assumed that who is lost to follow-up does not depend on the "
            "response. A hazard ratio's interval is Wald's, and can disagree with the p-value."
        )
    if any(contrast.is_weighted for contrast in study.cohort.effects):
        lines.append(
            "With weighted samples every error rate is approximate, and with a dozen participants "
            "or fewer it can be somewhat above its nominal value."
        )
    elif any(test.permutes for test in tests):
        alpha = study.spec.alpha
        units = plural_of(study.row_kind.unit) if study.cohort.reduction else "samples"
        within = ""
        if strata := strata_name(study.cohort):
            units = "samples"
            within = f" within each {strata}"
        covered: list[str] = [test.target for test in tests if test.permutes]
        scope = "" if len(covered) == len(tests) else f" for {listed(covered)}"
        lines.append(
            f"What is guaranteed{scope}: if the covariates act linearly and the {units} are "
            f"otherwise interchangeable{within} (independent, with one spread and shape), a "
            f"permutation test gives p ≤ {alpha:g} by chance at most {percent(min(2 * alpha, 1))} "
            f"of the time, at any sample size. In simulations it is about {percent(alpha)}."
        )
        uneven = found_in(study, study.spread_test)
        if uneven and study.level_test and study.level_test.permutes:
            lines.append(
                "That guarantee does not cover the level of the "
                f"{counted(len(uneven), 'response')} with a finding of spread, whose samples are "
                "not interchangeable."
            )
    if study.spec.fdr_method != "strict":
        factor = ", and inherit that factor of 2" if any(t.permutes for t in tests) else ""
        lines.append(
            f"The q-values assume that the responses are independent or vary together{factor}."
        )
    return lines
