"""The proposal: a config's keys, with the facts that they rest on and the questions that are open.

It is a function of the files and of the answers so far. The terminal, the starter config and the
page in the browser are all made from it.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from palmrt.cohort.assembly import assemble
from palmrt.cohort.checks.formulas import written
from palmrt.cohort.model import Cohort
from palmrt.cohort.rows.selection import select_samples
from palmrt.cohort.rows.sources import edited_sources, read_files
from palmrt.common.errors import InputError
from palmrt.common.messages import Fix, Message, Notes, answer, stops_of
from palmrt.config.analysis import Analysis
from palmrt.config.base import validated
from palmrt.config.blocks import TableFile, as_list
from palmrt.config.spec import with_lines
from palmrt.proposal.choices import Choices
from palmrt.proposal.facts import Fact, Inquiry, Wishes
from palmrt.proposal.layouts import block_of, propose_layout
from palmrt.proposal.like_my_lc import PAPERS_KEYS
from palmrt.proposal.links import Sheet, joined_on_a_part, linked, split_off_sheets
from palmrt.proposal.roles import Roles, roles_in
from palmrt.tables import vocabulary as words
from palmrt.tables.cell_values import as_text
from palmrt.tables.likeness import RowSets
from palmrt.tables.reading import remembering_files
from palmrt.tables.table import Table
from palmrt.tables.times import in_time_order
from palmrt.tables.unpivoting import VISIT

_STAINING_CONTROL = "(?i)FMO|unstained|compensation|single.stain"
_FACTS_OF_ROLES = {
    "exposure": ["comparison", "reference"],
    "listed": ["comparison"],
    "participant": ["people"],
}
_MOST_ROUNDS = 8
_LARGEST_LOGARITHM = 25
_ORDER = (
    "table",
    "metadata",
    "lookups",
    "id",
    "derive",
    "recode",
    "keep",
    "drop",
    "exposure",
    "participant",
    "visits",
    "covariates",
    "strata",
    "responses",
)


@dataclass(frozen=True)
class Proposal:
    keys: dict[str, Any]
    """They suppose the first answer to each open fact, but to none of the `stops`."""
    facts: list[Fact]
    stops: list[Fact]
    """What resolving the keys asks about. One without answers is a mistake to be corrected."""
    table: Table
    """It has a row for each sample."""
    cohort: Cohort | None
    """What would be analysed with the first answer to all that is open, if anything could be."""
    comments: Mapping[str, str]
    """What else a user should know of some of the keys."""

    def with_keys(self, keys: dict[str, Any], choices: Choices) -> "Proposal":
        """A fact is no longer asked about once the user has chosen what it would settle."""
        chosen = {*choices.parts, *choices.roles.values()} & _FACTS_OF_ROLES.keys()
        settled = {id for role in chosen for id in _FACTS_OF_ROLES[role]}
        settled.update(_FACTS_OF_ROLES["exposure"] * bool(choices.comparison.kind))
        changed = (
            key for key in ("responses", "participant") if keys.get(key) != self.keys.get(key)
        )
        settled.update("people" if key == "participant" else key for key in changed)
        return replace(
            self, keys=keys, facts=[each for each in self.facts if each.id not in settled]
        )

    @property
    def questions(self) -> list[Fact]:
        return [fact for fact in (*self.facts, *self.stops) if fact.is_open]


def _no_samples(table: Table, file: TableFile) -> dict[str, Any]:
    """Give the rules for a few staining controls, and for the control assays of Olink's export."""
    names = table.first
    count = sum(bool(re.search(_STAINING_CONTROL, as_text(cell))) for cell in names.cells)
    keys: dict[str, Any] = {}
    if 0 < count < len(table) / 3:
        keys["drop"] = {names.name: {"pattern": _STAINING_CONTROL}}
    if file.long and "AssayType" in table.left_behind:
        keys["keep"] = {"AssayType": ["assay"]}
    return keys


def _visits(roles: Roles, file: TableFile) -> dict[str, Any] | None:
    people = RowSets(roles.identities.people)
    groups = roles.grouping.keys if roles.grouping else []
    if not people.repeated or len(groups) != len(roles.table) or not people.never_differ_in(groups):
        return None
    if not file.visits_in_names:
        return {"column": roles.visit} if roles.visit else None
    named = list(dict.fromkeys(map(as_text, roles.table.columns[VISIT].cells)))
    first, *later = in_time_order(named) or named
    change = {"summary": "change", "column": VISIT, "from": first}
    return change | ({"to": later[0]} if len(later) == 1 else {})


def _design_keys(roles: Roles, file: TableFile) -> Iterable[Fix]:
    ids = roles.identities.ids
    if ids and not (
        file.layout and ids == [roles.table.id] and roles.table.id in _layout_ids(file)
    ):
        yield {"id": ids if ids[1:] else ids[0]}
    if roles.grouping:
        yield roles.grouping.answer().fix
    yield roles.identities.keys
    yield {"visits": _visits(roles, file)}
    if paper := roles.paper:
        yield paper.keys
    else:
        yield {"covariates": " + ".join(map(written, roles.covariates)), "strata": roles.batches}


def _layout_ids(file: TableFile) -> list[str]:
    samples = file.layout.sample if file.layout else []
    return [*samples, " + ".join(samples)]


def _ask_if_logarithms(cohort: Cohort, inquiry: Inquiry) -> Fix:
    """Logarithms of amounts are small and vary little, and nothing else gives them away."""
    values = cohort.spec.values
    answers = [answer(f"They are {values}.", values=values)]
    evidence = cohort.record.said("values") or "The values and their headers show it."
    are_cells = 2 * sum(map(words.looks_like_cells, cohort.responses)) >= len(cohort.responses)
    if values == "amounts" and cohort.scale.has_folds and not are_cells and cohort.y.shape[1] > 3:
        logs = cohort.sample_values
        logs = logs[:, np.isfinite(logs).any(axis=0)]
        is_small = np.nanmax(logs) < np.log(_LARGEST_LOGARITHM) and np.nanmedian(logs) > 0
        if is_small and np.median(np.nanstd(logs, axis=0)) < 0.2:
            evidence = ""
            answers = [
                answer("They are logarithms already, as NPX is.", values="signed"),
                answer("They are amounts, such as concentrations.", values="amounts"),
            ]
    fact = inquiry.settle("scale", "What are the values?", answers, evidence)
    return fact.answers[fact.place].fix if answers[1:] else {}


def resolved(keys: Fix) -> Cohort | tuple[Message, ...]:
    try:
        return assemble(validated(Analysis, keys, "the config"))
    except InputError as error:
        return stops_of(error)


def _through_its_stops(keys: Fix, inquiry: Inquiry) -> tuple[dict[str, Any], Cohort | None]:
    """Give the keys with the answers to the stops, and the cohort if the others are supposed."""
    settled = dict(keys)
    supposed = dict(keys)
    for _ in range(_MOST_ROUNDS):
        outcome = resolved(supposed)
        if isinstance(outcome, Cohort):
            return settled, outcome
        for stop in outcome:
            if not stop.answers and supposed != settled:  # the mistake may be a supposed answer's
                return settled, None
            is_repeated = any(each.question == stop.sentence for each in inquiry.facts.values())
            id = stop.id + "+" * sum(id.rstrip("+") == stop.id for id in inquiry.facts)
            if is_repeated or not (fact := inquiry.settle(id, stop.sentence, stop.answers)).answers:
                return settled, None
            fix = fact.answers[fact.place].fix
            supposed = with_lines(supposed, fix)
            settled = settled if fact.is_open else with_lines(settled, fix)
            if fact.place:  # the later stops supposed the first answer
                break
    return settled, None


def in_order(keys: Fix) -> dict[str, Any]:
    """Put the files first, then the edits and then the design, and leave out what is empty."""
    stated = {key: value for key, value in keys.items() if value not in (None, "", [], {})}
    first = {key: stated[key] for key in _ORDER if key in stated}
    last = {key: stated.pop(key) for key in ["outdir"] if key in stated}
    return first | stated | last


def drafted(file: TableFile, sheets: Sequence[TableFile], wishes: Wishes | None) -> Proposal:
    """Look at the files, but do not yet resolve the keys. `sheets` describe the samples."""
    inquiry = Inquiry(wishes)
    file, described = split_off_sheets(file)
    described += map(Sheet.of, sheets)
    laid_out = propose_layout(file, [sheet.table for sheet in described], inquiry)
    first = laid_out.panels[0]
    table, metadata, lookups = linked(laid_out.table, described)
    keys: dict[str, Any] = {"table": laid_out.block, "derive": laid_out.derive}
    keys |= {"lookups": list(map(block_of, lookups))} | _no_samples(laid_out.table, first)
    if metadata:
        table, metadata, derive = joined_on_a_part(table, metadata)
        keys = with_lines(keys, {"derive": derive})
    roles = roles_in(table, metadata.table if metadata else None, first, inquiry)
    for fix in _design_keys(roles, first):
        keys = with_lines(keys, fix)
    if metadata:
        own_id = roles.metadata_id if roles.metadata_id != roles.table.id else None
        keys["metadata"] = block_of(metadata.file, id=own_id)
        if roles.metadata_id is None:
            keys |= metadata.ask_for_the_join(table, inquiry)
    own = [name for name, column in table.columns.items() if not column.is_metadata]
    if fact := inquiry.facts.get("responses"):
        keys |= fact.answers[fact.place].fix if fact.answers else {}
    elif roles.responses != own:
        keys["responses"] = roles.responses
    keys |= PAPERS_KEYS if roles.paper else {}

    folder = re.sub(r"[^\w-]+", "-", Path(as_list(first.path)[0]).stem)
    keys = in_order(keys) | {"outdir": f"results/{folder}"}
    comments = roles.paper.comments if roles.paper else {}
    return Proposal(keys, list(inquiry.facts.values()), [], roles.table, None, comments)


def of_a_config(keys: Fix, name: str) -> Proposal:
    """Take a config for a draft, in which its owner has settled every fact."""
    config = validated(Analysis, keys, name)
    sources = edited_sources(read_files(config), config, Notes())
    table = sources.tables[0]
    with suppress(InputError):
        table = select_samples(sources, config, Notes()).table
    own = {
        n: replace(c, is_metadata=True)
        for n, c in table.columns.items()
        if n not in sources.tables[0].columns
    }
    return Proposal(dict(keys), [], [], replace(table, columns=table.columns | own), None, {})


def completed(draft: Proposal, answers: Mapping[str, str]) -> Proposal:
    """Resolve a draft's keys, and add what that asks about."""
    if not all(fact.answers for fact in draft.facts):
        return draft
    stops = Inquiry(Wishes(answers=answers))
    keys, cohort = _through_its_stops(draft.keys, stops)
    scale = Inquiry(stops.wishes)
    is_open = draft.facts and not keys.keys() & {"values", "transform"}
    if cohort and is_open and (fix := _ask_if_logarithms(cohort, scale)):
        keys |= fix
        cohort = _through_its_stops(keys, Inquiry(stops.wishes))[1]
    facts = [*draft.facts, *scale.facts.values()]
    return replace(
        draft, keys=in_order(keys), facts=facts, stops=list(stops.facts.values()), cohort=cohort
    )


@remembering_files()
def propose(
    file: TableFile, sheets: Sequence[TableFile] = (), wishes: Wishes | None = None
) -> Proposal:
    return completed(drafted(file, sheets, wishes), wishes.answers if wishes else {})
