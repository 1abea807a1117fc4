"""What a user changes in a proposal by pointing: the columns' roles, and the comparison."""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import BaseModel

from palmrt.cohort.checks.formulas import written
from palmrt.cohort.covariates import Covariates
from palmrt.common.messages import Fix
from palmrt.config.blocks import as_list
from palmrt.config.spec import with_lines
from palmrt.proposal.groupings import DERIVED
from palmrt.proposal.identities import PERSON
from palmrt.proposal.measurements import selector
from palmrt.tables.name_parts import pattern_of_parts
from palmrt.tables.table import Table

Role = Literal["id", "exposure", "participant", "visit", "covariate", "strata", "response", "none"]
OF_ONE_COLUMN: tuple[Role, ...] = ("id", "exposure", "participant", "visit", "strata")
_DERIVED_NAMES = {"exposure": DERIVED, "participant": PERSON, "visit": "sample visit"}


class NameParts(BaseModel):
    """Some neighbouring parts of each value of a column, counted from 0."""

    column: str
    first: int
    last: int


class Comparison(BaseModel):
    """What is left out stays as it was proposed."""

    reference: str | None = None
    kind: Literal["reference", "pairs", "trend", "number"] | None = None
    order: list[str] = []
    summary: Literal["level", "change", "slope"] | None = None
    first_visit: str | None = None


class Choices(BaseModel):
    roles: dict[str, Role] = {}
    parts: dict[Literal["exposure", "participant", "visit"], NameParts] = {}
    comparison: Comparison = Comparison()

    def with_roles(self, columns: list[str], role: Role) -> "Choices":
        roles = dict(self.roles)
        if role in OF_ONE_COLUMN:
            roles = {name: "none" if own == role else own for name, own in roles.items()}
            columns = columns[:1]
        return self.model_copy(
            update={
                "roles": roles | dict.fromkeys(columns, role),
                "parts": {use: parts for use, parts in self.parts.items() if use != role},
                "comparison": self._comparison_after(role),
            }
        )

    def with_parts(self, role: Role, parts: NameParts) -> "Choices":
        cleared = self.with_roles([], role)
        return cleared.model_copy(update={"parts": cleared.parts | {role: parts}})

    def _comparison_after(self, role: Role) -> Comparison:
        """The reference of one column means nothing for the next."""
        stale = {"exposure": {"reference", "kind", "order"}, "visit": {"summary", "first_visit"}}
        return Comparison(**self.comparison.model_dump(exclude=stale.get(role, set())))


def block_under(keys: Fix, key: str, shorthand: str) -> dict[str, Any]:
    """Give a key's block, whichever way it was written."""
    value = keys.get(key) or {}
    return dict(value) if isinstance(value, Mapping) else {shorthand: value}


def _responses_of(keys: Fix, table: Table) -> list[str]:
    wanted = keys.get("responses", "")
    if isinstance(wanted, list):
        return wanted
    return [name for name in table.matching(wanted) if not table.columns[name].is_metadata]


def roles_of(keys: Fix, table: Table) -> dict[str, Role]:
    """Give the role that the keys give to each column that has one."""
    ignored = as_list(keys.get("ignore"))
    ids = as_list(keys.get("id")) or as_list(table.id)
    named: list[tuple[Role, list[str]]] = [
        ("response", [name for name in _responses_of(keys, table) if name not in ignored]),
        ("id", ids),
        ("covariate", Covariates(keys.get("covariates", "")).columns),
        ("strata", as_list(keys.get("strata"))),
        ("visit", as_list(block_under(keys, "visits", "summary").get("column"))),
        ("participant", as_list(keys.get("participant"))),
        ("exposure", as_list(block_under(keys, "exposure", "column").get("column"))),
    ]
    return {name: role for role, names in named for name in names}


def _without_its_role(keys: Fix, name: str, role: Role) -> Fix:
    if role == "covariate":
        return {"covariates": Covariates(keys["covariates"]).without(name) or None}
    if role == "participant":
        return {"participant": None, "visits": None}
    return {"visits" if role == "visit" else role: None}


def _with_a_role(keys: Fix, name: str, role: Role) -> Fix:
    if role == "covariate":
        formula = Covariates(keys.get("covariates", "")).text
        return {"covariates": " + ".join(filter(None, [formula, written(name)]))}
    if role == "visit":
        return {"visits": {"column": name}}
    return {role: name}


def _with_roles(keys: Fix, table: Table, wanted: Mapping[str, Role]) -> dict[str, Any]:
    keys = dict(keys)
    before = roles_of(keys, table)
    changed = {name: role for name, role in wanted.items() if before.get(name, "none") != role}
    for name in changed:
        if before.get(name, "none") not in ("response", "none"):
            keys = with_lines(keys, _without_its_role(keys, name, before[name]))
    for name, role in changed.items():
        if role not in ("response", "none"):
            keys |= _with_a_role(keys, name, role)
    if "response" in (*changed.values(), *map(before.get, changed)):
        roles = before | changed
        responses = [name for name in table.columns if roles.get(name) == "response"]
        keys["responses"] = selector(responses, table.columns) if responses else []
    # Someone who takes a column's role away has said that it is left out on purpose.
    ignored = [name for name in as_list(keys.get("ignore")) if name not in wanted]
    ignored += [n for n, role in changed.items() if role == "none" and before[n] != "response"]
    return keys | {"ignore": ignored}


def _with_the_comparison(keys: Fix, chosen: Comparison) -> dict[str, Any]:
    keys = dict(keys)
    exposure = block_under(keys, "exposure", "column")
    if "column" in exposure and (chosen.kind or chosen.reference):
        ways: dict[str | None, Fix] = {
            "trend": {"order": chosen.order},
            "number": {"transform": "none"},
            "pairs": {"reference": chosen.reference, "pairs": "all"},
        }
        way = ways.get(chosen.kind, {"reference": chosen.reference})
        kept = {k: v for k, v in exposure.items() if k in ("column", "by", "per_participant")}
        keys["exposure"] = with_lines(kept, way)
    visits = block_under(keys, "visits", "summary")
    if "column" in visits and chosen.summary:
        summaries: dict[str, Fix] = {
            "level": {},
            "change": {"summary": "change", "from": chosen.first_visit},
            "slope": {"summary": "slope"},
        }
        kept = {key: value for key, value in visits.items() if key in ("column", "order")}
        keys["visits"] = with_lines(kept, summaries[chosen.summary])
    return keys


def with_choices(keys: Fix, table: Table, choices: Choices) -> dict[str, Any]:
    """Keys that no choice touches stay as they are. A choice of a column that is gone waits."""
    known = {*table.columns, *keys.get("derive", ())}
    roles = {name: role for name, role in choices.roles.items() if name in known}
    for role, parts in choices.parts.items():
        if parts.column in table.columns:
            name = _DERIVED_NAMES[role]
            rule = {"from": parts.column, "pattern": pattern_of_parts(parts.first, parts.last)}
            keys = with_lines(keys, {"derive": {name: rule}})
            roles[name] = role
    return _with_the_comparison(_with_roles(keys, table, roles), choices.comparison)
