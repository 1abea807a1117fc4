"""Whether the design can tell the exposure's effect from the covariates' and the strata's."""

from collections.abc import Iterator

import numpy as np

from palmrt.cohort.checks import Stages
from palmrt.cohort.checks.repeats import people_note
from palmrt.cohort.coding import CodedSamples
from palmrt.cohort.covariates import Covariates
from palmrt.common.errors import counted, some_of, yaml_text
from palmrt.common.notes import Note
from palmrt.config.analysis import Analysis
from palmrt.inference.feasibility import is_determined, rank, rows_needed
from palmrt.inference.permutations import arrangements
from palmrt.inference.registry import TESTS
from palmrt.inference.strata import leave_a_spread, stratum_means
from palmrt.tables.cell_values import is_missing
from palmrt.tables.people import is_constant_within, is_named_like_people
from palmrt.tables.vocabulary import Vocabulary

_SURVIVAL = Vocabulary("os|pfs|dfs|rfs|efs|dss|surv(?:ival)?|tte|(?:time|days|months|years) to")
_DURATION = Vocabulary("time|days?|weeks?|months?|years?|follow ?up|fu|futime")
_AGE = Vocabulary("age")
_EVENT = Vocabulary("event|censor(?:ed|ing)?|cens|death|dead|died|deceased|vital|relapsed?|fustat")


def _people_as_covariate(coded: CodedSamples, config: Analysis) -> str | None:
    """Advice, if a covariate has so many categories that it must name people or pairs."""
    covariates = Covariates(config.covariates).columns
    exposure = coded.design.exposure.tolist()
    for variable in coded.variables:
        count = len(variable.levels or [])
        are_people = count >= len(exposure) / 4 or is_named_like_people(variable.name)
        if variable.name in covariates and count > 3 and are_people:
            if variable.name == config.participant:
                return f"Remove {variable.name!r} from `covariates`: `participant` allows for it."
            keeps = is_constant_within([f"{code}" for code in variable.codes], exposure)
            problem = (
                f"{variable.name!r} has {count} values, which seem to be people or pairs. Remove "
                "it from `covariates`."
            )
            return people_note("stop", problem, variable.name, keeps).text
    return None


def _group_by_time(coded: CodedSamples, config: Analysis) -> str:
    """Advice, if the covariates hold the exposure of a paired design, as `arm*visit` does."""
    name = config.exposure.column
    columns = Covariates(config.covariates).columns
    people = config.participant or config.strata
    others = [c for c in columns if c != name]
    if name not in columns or not people or not others or coded.design.kind != "groups":
        return ""
    before, after = map(yaml_text, coded.exposure.levels)
    return (
        f" To test whether the change differs between the groups of {others[0]!r}, remove both and "
        f"`strata`, and write:\n  participant: {yaml_text(people)}\n"
        f"  visits: {{summary: change, column: {yaml_text(name)}, from: {before}, to: {after}}}\n"
        f"  exposure: {yaml_text(others[0])}"
    )


def _as_interaction(config: Analysis) -> str:
    """Advice, if a term of the covariates is a product with the exposure."""
    rule = config.exposure
    formula = Covariates(config.covariates)
    terms = (columns for columns in formula.columns_of_terms if rule.column in columns)
    others = [name for columns in terms for name in columns if name != rule.column]
    if not others or rule.by:
        return ""
    return (
        f" To test whether its effect depends on {others[0]!r}, also write:\n"
        f"  exposure: {rule.written_with(by=others[0])}"
    )


def covariates_leave_room(stages: Stages, config: Analysis) -> Iterator[Note]:
    coded = stages.coded
    design = stages.reduced.design
    columns = stages.reduced.design_columns
    name = config.exposure.column
    x = design.x
    n = len(design.exposure)
    needed = rows_needed(x, design.z, design.strata)
    copy = " and a permuted copy of those"
    fits_once = any(TESTS[test].for_small_designs for test in config.tests)
    if fits_once and not _people_as_covariate(coded, config):
        needed = x.shape[1] + rank(design.z) + 1
        copy = ""
    if n < needed:
        advice = "Use fewer `covariates`." if columns else "More samples are needed."
        yield Note(
            "stop",
            f"{config.panels[0].name}: too few rows. {counted(n, 'row')} can be analysed, but the "
            f"model holds the exposure, {counted(len(columns), 'covariate column')}"
            f" ({some_of(columns, 4) or 'none'}){copy}, and needs at least "
            f"{needed}. Dropped rows: {coded.samples.losses}. "
            f"{_people_as_covariate(coded, config) or advice}",
        )
    if is_determined(x, design.z):
        first = next(k for k in range(len(columns)) if is_determined(x, design.z[:, : k + 1]))
        instead = _group_by_time(coded, config) or _as_interaction(config)
        advice = f"Remove that from `covariates`.{instead}"
        yield Note(
            "stop",
            f"{config.panels[0].name}: the covariates determine the exposure {name!r} once they "
            f"include {columns[first]}, so its effect cannot be told from theirs."
            f" {_people_as_covariate(coded, config) or advice}",
        )
    if name in Covariates(config.covariates).columns and not config.exposure.by:
        yield Note(
            "stop",
            f"covariates: a term holds the exposure {name!r}, so the tests would not be of its "
            "effect, but of what is left where the other variables are 0. Remove that term."
            f"{_group_by_time(coded, config) or _as_interaction(config)}",
        )
    if n < 2 * needed:
        yield Note(
            "warning",
            f"There are only {n} rows for a model of {needed - 1} columns, so the tests have little"
            " power.",
        )
    if rank(design.z) <= len(columns):
        ranks = [rank(design.z[:, :k]) for k in range(len(columns) + 1)]
        spare = [column for k, column in enumerate(columns) if ranks[k + 1] == ranks[k]]
        yield Note(
            "reading", f"These design columns add nothing to those before them: {some_of(spare)}."
        )


def strata_leave_room(stages: Stages, config: Analysis) -> Iterator[Note]:
    design = stages.reduced.design
    x = design.x
    strata = design.strata
    is_by_person = config.participant and not strata.any()
    if not (config.strata or strata.any()) or is_by_person or design.people is not None:
        return
    count = arrangements(x, strata)
    if count == 1:
        yield Note(
            "stop",
            f"strata: {config.exposure.column!r} is constant within every stratum of "
            f"{config.strata!r}, so no permutation moves the exposure and nothing can be tested. "
            "If the strata are batches, use coarser ones, or none. If they are people, write "
            f"participant: {yaml_text(config.strata or '')} in place of `strata`.",
        )
    between = stratum_means(x, strata)
    share = float(np.max(between.var(axis=0) / x.var(axis=0)))
    by_chance = strata.max() / (len(x) - 1)
    is_of_batches = config.strata and leave_a_spread(strata)
    if is_of_batches and share > 0.1 + 1.5 * by_chance and rank(between, design.z) > rank(design.z):
        yield Note(
            "warning",
            f"The exposure is unevenly spread over the strata of {config.strata!r}. The tests stay "
            "valid, but lose power if the strata also differ in level; then add that column to "
            "`covariates` and `categorical` too.",
        )


def tests_suit_the_exposure(stages: Stages, config: Analysis) -> Iterator[Note]:
    design = stages.reduced.design
    if design.asks in ("groups", "levels"):
        return
    reasons = {test: TESTS[test].why_not(design.asks) for test in config.tests}
    if all(reasons.values()):
        advice = "Give exposure.case, or choose" if design.asks == "numeric" else "Choose"
        first = config.tests[0]
        yield Note("stop", f"tests: {first} cannot run, as {reasons[first]}. {advice} other tests.")
    for target, name in config.findings.chosen.items():
        # A config that named a test of spread before its samples were weighted must still run.
        if (reason := reasons[name]) and design.asks != "weighted":
            yield Note(
                "stop", f"findings.{target}: {name} cannot run, as {reason}. Choose another."
            )


def censored_times(stages: Stages, config: Analysis) -> Iterator[Note]:
    exposure = stages.coded.exposure
    table = stages.coded.samples.table
    if exposure.kind != "numeric" or exposure.steps:
        return
    events = [
        name
        for name, column in table.columns.items()
        if _EVENT(name) and len({cell for cell in column.cells if not is_missing(cell)}) == 2
    ]
    if _SURVIVAL(exposure.name) or (
        events and _DURATION(exposure.name) and not _AGE(exposure.name)
    ):
        beside = f", as {events[0]!r} stands beside it" if events else ""
        yield Note(
            "warning",
            f"{exposure.name!r} looks like a survival time{beside}. Censored times are not "
            "supported: the tests take each for the time of an event, so a finding may only "
            "reflect how long people were followed. Use a survival model, such as Cox's.",
        )
