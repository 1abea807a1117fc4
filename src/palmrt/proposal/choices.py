"""What a user changes in a proposal by pointing: the columns' roles, and the comparison."""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import BaseModel

from palmrt.cohort.asked.covariates import Covariates
from palmrt.cohort.checks.formulas import written
from palmrt.common.messages import Fix
from palmrt.config.blocks import as_list
from palmrt.config.spec import with_lines
from palmrt.proposal.groupings import DERIVED
from palmrt.proposal.identities import PERSON
from palmrt.proposal.measurements import selector
from palmrt.tables.name_parts import pattern_of_parts
from palmrt.tables.table import Table

Role = Literal[
    "id",
    "exposure",
    "event",
    "listed",
    "participant",
    "visit",
    "covariate",
    "strata",
    "response",
    "none",
]
OF_ONE_COLUMN: tuple[Role, ...] = ("id", "exposure", "event", "participant", "visit", "strata")
_OF_THE_QUESTION = ("exposure", "event", "listed")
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
    adjust_for_first: bool = False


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


def _as_block(value: Any, shorthand: str) -> dict[str, Any]:
    value = value or {}
    return dict(value) if isinstance(value, Mapping) else {shorthand: value}


def block_under(keys: Fix, key: str, shorthand: str) -> dict[str, Any]:
    """Give a key's block, whichever way it was written."""
    return _as_block(keys.get(key), shorthand)


def _with_a_column(entry: Any) -> dict[str, Any]:
    """A survival time is its entry's column."""
    block = _as_block(entry, "column")
    return {"column" if key == "time" else key: value for key, value in block.items()}


def exposures_of(keys: Fix) -> list[dict[str, Any]]:
    """Give each entry as a block with its `column`. There is a first one, which may be empty."""
    given = keys.get("exposure")
    entries = given if isinstance(given, list) else [given]
    return [_with_a_column(entry) for entry in entries]


def _with_exposures(keys: Fix, entries: list[dict[str, Any]]) -> dict[str, Any]:
    named = [each for each in entries if "column" in each]
    stated = [each["column"] if len(each) == 1 else each for each in named]
    exposure = stated if len(stated) > 1 else next(iter(stated), None)
    return with_lines({**keys, "exposure": None}, {"exposure": exposure})


def _with_the_question(keys: Fix, roles: Mapping[str, Role]) -> dict[str, Any]:
    """`roles` are those of all columns. An entry whose column keeps its role stays as it was."""
    first, *others = exposures_of(keys)
    holders = {role: name for name, role in roles.items()}
    if first.get("column") != holders.get("exposure"):
        first = {"column": holders["exposure"]} if "exposure" in holders else {}
    if block_under(first, "event", "column").get("column") != holders.get("event"):
        first = {key: value for key, value in first.items() if key == "column"}
        first |= {"event": holders["event"]} if "event" in holders else {}
    others = [each for each in others if roles.get(each["column"]) in ("listed", "exposure")]
    kept = {each["column"] for each in others}
    others += [{"column": n} for n, role in roles.items() if role == "listed" and n not in kept]
    return _with_exposures(keys, [first, *others])


def _responses_of(keys: Fix, table: Table) -> list[str]:
    wanted = keys.get("responses", "")
    if isinstance(wanted, list):
        return wanted
    return [name for name in table.matching(wanted) if not table.columns[name].is_metadata]


def roles_of(keys: Fix, table: Table) -> dict[str, Role]:
    """Give the role that the keys give to each column that has one."""
    ignored = as_list(keys.get("ignore"))
    ids = as_list(keys.get("id")) or as_list(table.id)
    first, *others = exposures_of(keys)
    named: list[tuple[Role, list[str]]] = [
        ("response", [name for name in _responses_of(keys, table) if name not in ignored]),
        ("id", ids),
        ("covariate", Covariates(keys.get("covariates", "")).columns),
        ("strata", as_list(keys.get("strata"))),
        ("visit", as_list(block_under(keys, "visits", "summary").get("column"))),
        ("participant", as_list(keys.get("participant"))),
        ("listed", [entry["column"] for entry in others]),
        ("event", as_list(block_under(first, "event", "column").get("column"))),
        ("exposure", as_list(first.get("column"))),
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
    apart = ("response", "none", *_OF_THE_QUESTION)
    for name, role in changed.items():
        # In a list, a covariate is left out only for its own entry.
        stays = role == "listed" and before.get(name) == "covariate"
        if before.get(name, "none") not in apart and not stays:
            keys = with_lines(keys, _without_its_role(keys, name, before[name]))
    for name, role in changed.items():
        if role not in apart:
            keys |= _with_a_role(keys, name, role)
    if {*changed.values(), *map(before.get, changed)} & set(_OF_THE_QUESTION):
        unchanged = {name: role for name, role in before.items() if name not in changed}
        keys = _with_the_question(keys, unchanged | changed)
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
    exposure, *others = exposures_of(keys)
    if "column" in exposure and "event" not in exposure and (chosen.kind or chosen.reference):
        ways: dict[str | None, Fix] = {
            "trend": {"order": chosen.order},
            "number": {"transform": "none"},
            "pairs": {"reference": chosen.reference, "pairs": "all"},
        }
        way = ways.get(chosen.kind, {"reference": chosen.reference})
        kept = {k: v for k, v in exposure.items() if k in ("column", "by", "per_participant")}
        keys = _with_exposures(keys, [with_lines(kept, way), *others])
    visits = block_under(keys, "visits", "summary")
    if "column" in visits and chosen.summary:
        summaries: dict[str, Fix] = {
            "level": {},
            "change": {
                "summary": "change",
                "from": chosen.first_visit,
                "adjust_for_first": chosen.adjust_for_first or None,
            },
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
