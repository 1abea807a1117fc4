"""The batches that a report shows, and the names that it must leave out."""

import re
from collections.abc import Collection, Sequence

from palmrt.cohort.model import Batches, Identifiers
from palmrt.cohort.variables import Variable
from palmrt.common.limits import FEWEST_IN_A_SUMMARY
from palmrt.config.analysis import Analysis
from palmrt.tables.cell_values import id_text, is_missing
from palmrt.tables.people import is_named_like_people
from palmrt.tables.table import Table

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


_BATCH = re.compile(r"(?i)(?<![a-z])(?:batch|plate|run|site|cent(?:re|er)|lot|instrument)(?![a-z])")


def find_batches(
    variables: Sequence[Variable], private: Collection[str], config: Analysis
) -> Batches | None:
    """The strata, or else a covariate that is named like a batch."""
    factors = [v for v in variables if v.levels and v.name not in private]
    chosen = [v for v in factors if v.name == config.strata]
    chosen += [v for v in factors if _BATCH.search(v.name)]
    if not chosen:
        return None
    name = config.labels.get(chosen[0].name, chosen[0].name)
    return Batches(name, chosen[0].levels or [], chosen[0].codes.tolist())
