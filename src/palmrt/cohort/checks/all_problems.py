"""Once one thing has stopped a cohort, everything else that would, so that one round mends all."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial

from palmrt.cohort.asked.covariates import Covariates
from palmrt.cohort.asked.exposure import check_exposure_values, read_exposure
from palmrt.cohort.checks.stray_text import stray_text
from palmrt.cohort.measured.responses import design_roles, select_responses
from palmrt.cohort.rows.filters import exclusions
from palmrt.cohort.rows.selection import select_samples
from palmrt.cohort.rows.sources import Sources
from palmrt.common.errors import InputError
from palmrt.common.messages import Message, Notes, stops_of
from palmrt.config.analysis import Analysis
from palmrt.tables.numbers import StrayTextError, has_numbers
from palmrt.tables.table import Table, find_columns

_MOST_SHOWN = 20


def _named_columns(config: Analysis) -> Iterator[tuple[str, str]]:
    """Each with the key that names it."""
    yield from zip(
        config.exposure.columns,
        ("exposure.column", "exposure.by" if config.exposure.by else "exposure.event"),
        strict=False,
    )
    lists: dict[str, Iterable[str | None]] = {
        "covariates": Covariates(config.covariates).columns,
        "strata": [config.strata],
        "participant": [config.participant],
        "visits.column": [config.visits.column],
        "categorical": config.categorical,
        "responses": config.responses if isinstance(config.responses, list) else [],
        "labels": config.labels,
    }
    yield from ((name, key) for key, names in lists.items() for name in names if name)


def _probes(sources: Sources, config: Analysis) -> Iterator[Callable[[], object]]:
    """Checks of the config's names and values that do not depend on each other."""
    tables = sources.tables
    for name, key in _named_columns(config):
        if name not in tables[0].columns:
            yield partial(find_columns, tables, name, key)
    yield partial(check_exposure_values, tables, config.exposure)
    for name in dict.fromkeys([*config.keep, *config.drop]):
        if name not in sources.filtered:
            yield partial(exclusions, tables, config, Notes(), [name])


def _likely_rows(sources: Sources, config: Analysis) -> Table:
    """Those that would be analysed, as far as that can be told."""
    table = sources.tables[0]
    with suppress(InputError):
        table = select_samples(sources, config, Notes()).table
        column = table.column(config.exposure.column, "")
        outside = read_exposure(column, config.exposure, config, Notes())[1]
        table = table.without(outside) if len(outside) < len(table) else table
    return table


def _stray_text_in(table: Table, config: Analysis) -> list[Message]:
    names = [n for n in config.responses if n in table.columns and n not in config.ignore]
    if isinstance(config.responses, str):
        names = []
        with suppress(InputError):
            names = select_responses(table, config, design_roles(config), Notes())
    formula = Covariates(config.covariates)
    rules = [config.exposure, config.exposure.by]
    numeric = [rule.column for rule in rules if rule and not rule.named and rule.pairs != "all"]
    numeric += [config.visits.column or ""] if config.visits.summary == "slope" else []
    numeric += [name for name, rule in (config.keep | config.drop).items() if rule.has_range]
    parent = config.proportions.parent if config.proportions else None
    numeric += parent.values() if isinstance(parent, dict) else [parent or ""]
    others = [
        column
        for name in dict.fromkeys([*numeric, *formula.columns])
        if (column := table.columns.get(name))
        and name not in (*config.categorical, *formula.categorical)
        and has_numbers(column)
    ]
    return list(stray_text([table.columns[name] for name in names], others))


def all_problems(first: InputError, sources: Sources, config: Analysis) -> list[Message]:
    errors: list[InputError] = []
    for probe in _probes(sources, config):
        if len(errors) > _MOST_SHOWN:
            errors[_MOST_SHOWN:] = [InputError("There are more of these. Is this the right table?")]
            break
        try:
            probe()
        except InputError as error:
            errors.append(error)
    stray = _stray_text_in(_likely_rows(sources, config), config)
    # The first may be one of those again, though it names the joined tables.
    start = str(first).partition(" in ")[0]
    is_covered = any(str(error).startswith(start) for error in errors)
    if not is_covered and not (stray and isinstance(first, StrayTextError)):
        errors.insert(0, first)
    return [*(message for error in errors for message in stops_of(error)), *stray]
