"""The roles, batches and visits that a report shows, and the names that it must leave out."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence

import numpy as np

from palmrt.cohort.asked.covariates import Covariates
from palmrt.cohort.asked.variables import Variable
from palmrt.cohort.measured.responses import Responses, design_roles
from palmrt.cohort.model import Batches, Identifiers
from palmrt.cohort.rows.stated_once import rows_of_people
from palmrt.cohort.sides.contrast import Contrast
from palmrt.cohort.sides.visits import known_order, visits_in
from palmrt.common.arrays import Mask
from palmrt.common.errors import listed, plural_of
from palmrt.common.limits import FEWEST_IN_A_SUMMARY
from palmrt.config.analysis import Analysis
from palmrt.config.blocks import as_list
from palmrt.tables.cell_values import id_text, is_missing, value_key
from palmrt.tables.oddness import odd_columns
from palmrt.tables.people import is_named_like_people, likely_visits
from palmrt.tables.table import Table
from palmrt.tables.vocabulary import names_a_batch

_MOST_CATEGORIES = 12


def _names_people(variable: Variable) -> bool:
    count = len(variable.levels or [])
    is_thin = count > 2 and len(variable.values) < FEWEST_IN_A_SUMMARY * count
    return is_thin or (count > 2 and is_named_like_people(variable.name))


def find_identifiers(
    tables: Sequence[Table], variables: Sequence[Variable], config: Analysis
) -> Identifiers:
    """`tables` are as they were read, with the rows that were later dropped."""

    def values_of(name: str) -> set[str]:
        columns = (table.columns[name] for table in tables if name in table.columns)
        return {id_text(cell) for c in columns for cell in c.cells if not is_missing(cell)}

    names = {*config.id_columns, *filter(None, [config.participant])}
    names |= {variable.name for variable in variables if _names_people(variable)}
    # A rule may pick people out by a column that the config never calls an id.
    rules = (*config.keep.items(), *config.drop.items())
    ruled = {name for name, rule in rules if rule.values or rule.pattern}
    names |= {name for name in ruled if len(values_of(name)) > _MOST_CATEGORIES}
    names |= {name for name in {*ruled, *config.recode} if is_named_like_people(name)}
    names -= {*config.exposure.columns}
    return Identifiers(sorted(names), sorted(set().union(*map(values_of, names))))


def find_batches(
    variables: Sequence[Variable], private: Collection[str], config: Analysis
) -> Batches | None:
    """The strata, or else a covariate that is named like a batch."""
    factors = [v for v in variables if v.levels and v.name not in private]
    chosen = [v for v in factors if v.name == config.strata]
    chosen += [v for v in factors if names_a_batch(v.name)]
    if not chosen:
        return None
    name = config.labels.get(chosen[0].name, chosen[0].name)
    return Batches(name, chosen[0].levels or [], chosen[0].codes.tolist())


def attendance(whole: Contrast, table: Table, config: Analysis) -> list[list[str]]:
    """Count the participants by their groups and at each visit, in a table with a header."""
    reduction = whole.reduction
    if reduction is None:
        return []
    people = reduction.people[reduction.rows].tolist()
    groups_of: dict[int, set[int]] = defaultdict(set)
    for person, group in zip(reduction.people.tolist(), whole.groups.tolist(), strict=True):
        groups_of[person].add(group)
    others = [c for name, c in table.columns.items() if name not in config.exposure.columns]
    column = table.columns.get(config.visits.column or likely_visits(others) or "")
    cells = list(map(value_key, column.cells)) if column else [""] * len(people)
    visits = visits_in(column) if column else []
    if len(visits) > _MOST_CATEGORIES:
        visits = []
    elif column:
        visits = known_order(column, config.visits) or visits
    samples_of: dict[tuple[int, ...], list[tuple[int, str]]] = defaultdict(list)
    for person, visit in zip(people, cells, strict=True):
        samples_of[tuple(sorted(groups_of[person]))].append((person, visit))
    names = whole.question.groups or ["All"]
    rows = [["", plural_of(whole.row_kind.unit), "samples", *(f"at {visit}" for visit in visits)]]
    for groups, samples in sorted(samples_of.items()):
        at_visits = Counter(visit for _, visit in set(samples))
        counts = [len({person for person, _ in samples}), len(samples)]
        counts += [at_visits[value_key(visit)] for visit in visits]
        rows.append([listed([names[group] for group in groups]), *map("{:,}".format, counts)])
    return rows


def roles_of(table: Table, responses: Collection[str], config: Analysis) -> dict[str, list[str]]:
    """Sort the columns by their roles, apart from the exposure and the responses."""
    roles = {
        "Id": config.id_of(config.panels[0]),
        "People": as_list(config.participant),
        "Visits": as_list(config.visits.column),
        "Covariates": list(Covariates(config.covariates).columns),
        "Batches": as_list(config.strata),
    }
    used = {*responses, table.id, *design_roles(config), *config.keep, *config.drop}
    layouts = filter(None, (file.long for file in config.panels))
    used.update(name for layout in layouts for name in (*layout.name, layout.value))
    others = dict.fromkeys([*table.columns, *table.left_behind])
    roles["Not used"] = [name for name in others if name not in used]
    return {role: names for role, names in roles.items() if names}


def odd_ranges(responses: Responses) -> dict[str, list[float]]:
    values = responses.as_read
    places = {name: k for k, name in enumerate(responses.names[: values.shape[1]])}
    odd = {name: values[:, places[name]] for name in odd_columns(list(places), values)}
    return {name: [float(np.nanmin(own)), float(np.nanmax(own))] for name, own in odd.items()}


def busiest_participant(table: Table, is_analysed: Mask, config: Analysis) -> list[str]:
    if config.participant is None:
        return []
    people = rows_of_people(table, config.participant)
    rows = max(([row for row in own if is_analysed[row]] for own in people), key=len)
    if not rows:
        return []
    names = table.row_names(rows)
    if len(set(names)) < len(rows):  # the id is the person's
        names = [table.first.row_place(row) for row in rows]
    return [id_text(table.columns[config.participant].cells[rows[0]]), *names]
