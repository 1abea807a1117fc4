"""Rows of one person, or of one cage, are never taken for independent ones in silence."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import numpy as np

from palmrt.cohort.asked.covariates import Covariates
from palmrt.cohort.asked.variables import Variable
from palmrt.cohort.checks import Stages, contradictions
from palmrt.cohort.checks.nesting import nested_units
from palmrt.common.errors import InputError, counted, yaml_text
from palmrt.common.messages import Answer, Message, StopError, answer, decided, stop
from palmrt.config.analysis import Analysis
from palmrt.tables.cell_values import id_key
from palmrt.tables.likeness import RowSets
from palmrt.tables.people import (
    NUMBERED_IN_GROUP,
    is_constant_within,
    is_named_like_people,
    person_keys,
    repeated_people,
)
from palmrt.tables.table import Table, id_keys
from palmrt.tables.vocabulary import names_something_inborn

_UNEQUAL_SPANS = 1.25
"""A ratio of spreads that a study of a few hundred people could find."""


def same_partition(first: Sequence[object], second: Sequence[object]) -> bool:
    return len(set(zip(first, second, strict=True))) == len(set(first)) == len(set(second))


def _as_people(column: str, keeps_exposure: bool, **more: Any) -> Answer:
    how = "each one's mean is analysed" if keeps_exposure else "each is compared with themselves"
    return answer(f"They are people, and {how}.", participant=column, **more)


def check_repeated_ids(
    table: Table, exposure: Variable, strata: Variable | None, config: Analysis
) -> None:
    """Repeats are allowed only where the id is the participant, or the stratum."""
    if table.id is None:
        return
    keys = id_keys(table)
    repeated = [key for key, count in Counter(keys).items() if count > 1]
    groupings: list[Sequence[object]] = [strata.codes.tolist()] if strata else []
    groupings += [id_keys(table, config.participant)] if config.participant else []
    if not repeated or any(same_partition(keys, grouping) for grouping in groupings):
        return
    column = table.columns[table.id]
    rows = (row for row, key in enumerate(keys) if key == repeated[0])
    first, second = sorted(rows, key=column.lines.__getitem__)[:2]
    problem = (
        f"{column.place(second)}: the id {table.row_names([second])[0]!r} is repeated from "
        f"{column.row_place(first)} ({counted(len(repeated), 'repeated id')} in all)."
    )
    if config.participant:
        raise InputError(
            f"{problem} An id names either one sample or one participant. Correct it, or give "
            f"id: {yaml_text(config.participant)}."
        )
    problem += " If that is a mistake, or you want one visit, use `keep` or `drop`."
    keeps_exposure = is_constant_within(keys, exposure.values.tolist())
    raise StopError(stop("repeated-id", problem, _as_people(table.id, keeps_exposure)))


def _numbered_anew(groups: str, numbers: str) -> Answer:
    derived = {NUMBERED_IN_GROUP: {"from": [groups, numbers]}}
    return answer(
        "The numbers start anew in each group.", participant=NUMBERED_IN_GROUP, derive=derived
    )


def _numbered_within_groups(table: Table, name: str, config: Analysis) -> Iterator[Message]:
    """Where the numbers start anew in each group, one that recurs within a group is one animal."""
    groups = config.exposure.column
    sets = RowSets(list(zip(id_keys(table, groups), id_keys(table, name), strict=True)))
    if sets.repeated:
        yield stop(
            "repeated-people",
            f"{name!r} seems to number the animals or people of each group: {len(table):,} rows "
            f"are of {sets.count:,}. Tests that take each row for another find far too much.",
            _numbered_anew(groups, name),
            answer("Each row is another animal or person.", ignore=[name]),
        )


def people_of_two_kinds(stages: Stages, config: Analysis) -> Iterator[Message]:
    """Nobody has two genotypes, so such a participant is several who share a number."""
    groups = config.exposure.column
    table = stages.coded.samples.table
    if config.participant is None or not names_something_inborn(groups) or groups in config.ignore:
        return
    sets = RowSets(id_keys(table, config.participant))
    exposure = stages.coded.design.exposure.tolist()
    if is_named_like_people(config.participant) and not (
        sets.never_differ_in(exposure) or sets.agree_in(exposure)
    ):
        yield stop(
            "people-of-two-kinds",
            f"{groups!r} varies within {config.participant!r}, so those samples would be compared "
            "as one participant's. Are they?",
            _numbered_anew(groups, config.participant),
            answer("They are, as a chimera's cells are.", ignore=[groups]),
        )


def _people_counted_twice(stages: Stages, config: Analysis) -> Iterator[Message]:
    if config.participant or config.ignores_the_rest:
        return
    table = stages.coded.samples.table
    exposure = stages.coded.conditions.tolist()
    groups = config.exposure.column
    skipped = {*stages.responses.names, *config.exposure.columns, *config.ignore}
    # An id of several columns has no parts that `derive` could take.
    rows = table if table.id in config.id_columns - skipped else replace(table, id=None)
    people = repeated_people(rows, exposure, groups, skipped)
    if people is None:
        return
    is_inborn = names_something_inborn(groups)
    if people.may_restart and (is_inborn or {groups, people.column} <= config.id_columns):
        yield from _numbered_within_groups(table, people.column, config)
        return
    keys = person_keys(table.columns[people.column], people.pattern)
    if not people.keeps_exposure:
        strata = [id_key(c) for c in table.columns[config.strata].cells] if config.strata else None
        is_allowed_for = people.column in Covariates(config.covariates).columns or (
            strata and is_constant_within(strata, keys)
        )
        if is_allowed_for:
            return
    subject = f"{people.column!r} seems to name people"
    answers = [_as_people(people.column, people.keeps_exposure)]
    if people.pattern:
        subject = f"A part of {subject}"
        derived = {"person": {"from": people.column, "pattern": people.pattern}}
        answers = [_as_people("person", people.keeps_exposure, derive=derived)]
    if people.may_restart:
        answers.append(_numbered_anew(groups, people.column))
    harm = "too small" if people.keeps_exposure else "wrong"
    yield stop(
        "repeated-people",
        f"{subject}: {len(table):,} rows share {people.count:,} values. If the tests took each "
        f"row for another person, their p-values would be {harm}. What are those values?",
        *answers,
        answer("Each row is another person.", ignore=[people.column]),
    )


def rows_that_belong_together(stages: Stages, config: Analysis) -> Iterator[Message]:
    """Only the likeliest is asked about, as one column could pass for several of these."""
    cages = list(nested_units(stages, config))
    yield from islice(
        chain(
            contradictions.named_populations(stages, config),
            (message for message, is_named in cages if is_named),
            _people_counted_twice(stages, config),
            (message for message, _ in cages),
            contradictions.blocks_that_explain(stages, config),
        ),
        1,
    )


def people_as_strata(stages: Stages, config: Analysis) -> Iterator[Message]:
    """Strata serve pairs, but know nothing of each person's own slope along a number."""
    name = config.strata or ""
    design = stages.coded.design
    if config.participant or not (is_named_like_people(name) or name in config.id_columns):
        return
    if design.kind == "numeric" and len(np.unique(design.exposure)) > 2:
        yield decided(
            "people-as-strata",
            f"{name!r} names people, who have slopes of their own along "
            f"{config.exposure.column!r}. So they are the participants, and not strata.",
            participant=name,
            strata=None,
        )


def unequal_spans(stages: Stages, config: Analysis) -> Iterator[Message]:
    """A slope over a shorter time is less precise, which the number of visits does not show."""
    reduction = stages.reduced.reduction
    design = stages.reduced.design
    if reduction is None or config.visits.summary != "slope" or design.kind == "numeric":
        return
    times = reduction.times[:, None]
    lags = times - reduction.means(times)[reduction.rows]
    spans = np.sqrt(reduction.means(lags**2))[:, 0]
    typical = [np.median(spans[design.exposure == level]) for level in range(design.levels)]
    name = config.visits.column or ""
    if max(typical) < _UNEQUAL_SPANS * min(typical):
        return
    ratio = f"One group's visits span {max(typical) / min(typical):.2g} times as long as another's."
    if name in config.ignore or name in config.keep:
        yield decided("no-spread", f"{ratio} Shorter slopes vary more, so spread is not compared.")
        return
    levels = design.exposure[reduction.rows]
    own = [reduction.times[levels == level] for level in range(design.levels)]
    shared = {"min": float(max(map(min, own))), "max": float(min(map(max, own)))}
    yield stop(
        "unequal-spans",
        f"{ratio} Unless the course is straight, their slopes differ for that reason alone.",
        answer("Use the times that all groups share.", keep={name: shared}),
        answer("The course is straight.", ignore=[name]),
    )
