"""Whether the design can tell the exposure's effect from the covariates' and the strata's."""

from collections.abc import Iterator

from palmrt.cohort.asked.coding import CodedSamples
from palmrt.cohort.asked.covariates import Covariates
from palmrt.cohort.asked.fates import event_columns, names_a_survival_time
from palmrt.cohort.checks import Stages
from palmrt.common.errors import counted, some_of
from palmrt.common.messages import Answer, Message, StopError, answer, caution, stop
from palmrt.config.analysis import Analysis
from palmrt.inference.feasibility import is_determined, rank, rows_needed
from palmrt.inference.permutations import arrangements
from palmrt.inference.registry import MODERATED, TESTS
from palmrt.tables.people import is_named_like_people


def _people_as_covariate(coded: CodedSamples, config: Analysis) -> list[Answer]:
    """Give an answer if a covariate has so many categories that it must name people or pairs."""
    formula = Covariates(config.covariates)
    for variable in coded.variables:
        name = variable.name
        count = len(variable.levels or [])
        are_people = count >= len(variable.values) / 4 or is_named_like_people(name)
        if name in formula.columns and count > 3 and are_people:
            meaning = f"The {count} values of {name!r} are people or pairs, and no covariate."
            return [answer(meaning, covariates=formula.without(name), participant=name)]
    return []


def _without_the_exposure(coded: CodedSamples, config: Analysis) -> list[Answer]:
    """List what may be meant by covariates that hold the exposure, as `arm * visit` does."""
    name = config.exposure.column
    formula = Covariates(config.covariates)
    if name not in formula.columns:
        return []
    terms = (columns for columns in formula.columns_of_terms if name in columns)
    others = [other for columns in terms for other in columns if other != name]
    rest = formula.without(name)
    answers = [answer("Test the exposure's own effect.", covariates=rest)]
    if not others or config.exposure.by:
        return answers
    meaning = f"Test whether its effect depends on {others[0]!r}."
    answers.append(answer(meaning, covariates=rest, exposure={"by": others[0]}))
    if (people := config.participant or config.strata) and coded.design.kind == "groups":
        before, after = coded.exposure.levels
        change = answer(
            f"Test whether the change differs between the groups of {others[0]!r}.",
            covariates=Covariates(rest).without(others[0]),
            strata=None,
            participant=people,
            visits={"summary": "change", "column": name, "from": before, "to": after},
            exposure=others[0],
        )
        answers.append(change)
    return answers


def _rows_needed(stages: Stages, config: Analysis) -> int:
    """A permutation test fits each covariate twice, and the moderated test once."""
    design = stages.reduced.design
    may_fit_once = MODERATED.name in (config.tests or [MODERATED.name])
    if may_fit_once and not _people_as_covariate(stages.coded, config):
        return design.x.shape[1] + rank(design.z) + 1
    return rows_needed(design.x, design.z, design.strata)


def covariates_leave_room(stages: Stages, config: Analysis) -> Iterator[Message]:
    coded = stages.coded
    design = stages.reduced.design
    columns = stages.reduced.design_columns
    name = config.exposure.column
    file = config.panels[0].name
    x = design.x
    n = len(design.exposure)
    needed = _rows_needed(stages, config)
    people = _people_as_covariate(coded, config)
    if n < needed:
        sentence = (
            f"{file}: too few rows. {counted(n, 'row')} can be analysed, but a model of the "
            f"exposure and {counted(len(columns), 'covariate column')} "
            f"({some_of(columns, 4) or 'none'}) needs at least {needed}. Dropped rows: "
            f"{coded.samples.losses}. "
            f"{'Use fewer `covariates`.' if columns else 'More samples are needed.'}"
        )
        raise StopError(stop("too-few-rows", sentence, *people))
    answers = people or _without_the_exposure(coded, config)
    if is_determined(x, design.z):
        first = next(k for k in range(len(columns)) if is_determined(x, design.z[:, : k + 1]))
        sentence = (
            f"{file}: the covariates determine the exposure {name!r} once they include "
            f"{columns[first]}, so its effect cannot be told from theirs. Remove that from "
            "`covariates`."
        )
        raise StopError(stop("exposure-determined", sentence, *answers))
    if name in Covariates(config.covariates).columns and not config.exposure.by:
        sentence = (
            f"covariates: a term holds the exposure {name!r}, so the tests would not be of its "
            "effect, but of what is left where the other variables are 0. Remove that term."
        )
        raise StopError(stop("exposure-determined", sentence, *answers))
    if n < 2 * needed:
        yield caution(
            "little-power",
            f"There are only {n} rows for a model of {needed - 1} columns, so the tests have little"
            " power.",
        )
    if rank(design.z) <= len(columns):
        ranks = [rank(design.z[:, :k]) for k in range(len(columns) + 1)]
        spare = [column for k, column in enumerate(columns) if ranks[k + 1] == ranks[k]]
        sentence = f"These design columns add nothing to those before them: {some_of(spare)}."
        yield Message("reading", "reading", sentence)


def strata_leave_room(stages: Stages, config: Analysis) -> Iterator[Message]:
    design = stages.reduced.design
    is_by_person = config.participant and not design.strata.any()
    if not (config.strata or design.strata.any()) or is_by_person or design.people is not None:
        return
    apart = [
        level
        for code, level in enumerate(stages.coded.exposure.levels)
        if arrangements(1.0 * (design.exposure == code)[:, None], design.strata) == 1
    ]
    problem = None
    if arrangements(design.x, design.strata) == 1:
        problem = f"{config.exposure.column!r} is constant within every stratum of"
    elif apart and apart[0] == stages.coded.exposure.levels[0]:
        problem = f"no other group shares with {apart[0]!r} a stratum of"
    if problem:
        yield stop(
            "constant-in-strata",
            f"strata: {problem} {config.strata!r}, so they cannot be compared within them. What "
            "are they?",
            answer("They are people, cages or plates.", strata=None, participant=config.strata),
            answer("They do not matter.", strata=None, ignore=[config.strata]),
        )
    elif apart:
        yield caution(
            "contrast-not-tested",
            f"No other group shares a stratum with {some_of(apart)}, so that is not tested.",
        )


def tests_suit_the_exposure(stages: Stages, config: Analysis) -> Iterator[Message]:
    asks = stages.reduced.design.asks
    if asks in ("groups", "levels"):
        return
    if config.tests and all(TESTS[name].why_not(asks) for name in config.tests):
        first = TESTS[config.tests[0]]
        sentence = f"tests: {first.name} cannot run, as {first.why_not(asks)}."
        yield stop("test-cannot-run", sentence, answer("Let the design choose.", tests=None))
    for target, name in config.findings.chosen.items():
        # Some contrasts of a weighted study may yet suit it.
        if (reason := TESTS[name].why_not(asks)) and asks != "weighted":
            sentence = f"findings.{target}: {name} cannot run, as {reason}."
            left_open = answer("Let the design choose.", findings={target: None})
            yield stop("test-cannot-run", sentence, left_open)


def censored_times(stages: Stages, config: Analysis) -> Iterator[Message]:
    exposure = stages.coded.exposure
    table = stages.coded.samples.table
    if exposure.kind != "numeric" or exposure.steps or config.exposure.event:
        return
    events = [name for name in event_columns(table.columns.values()) if not config.ignores(name)]
    if names_a_survival_time(exposure.name, bool(events)) and exposure.name not in config.ignore:
        beside = f", as {events[0]!r} stands beside it" if events else ""
        yield stop(
            "survival-time",
            f"{exposure.name!r} looks like a survival time{beside}. The tests would take each "
            "censored time for that of an event, so a finding might only reflect how long people "
            "were followed. Which column says whether the event happened?",
            *(answer(f"{name!r} does.", exposure={"event": name}) for name in events[:3]),
            answer("No time is censored.", ignore=[exposure.name]),
        )
