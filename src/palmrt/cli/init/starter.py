"""Writing a starter config: the files, the roles of the columns, and the question.

All else is decided when the config is resolved. What that would stop at is asked at a terminal,
and is otherwise written above the config with the lines for each answer.
"""

import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from palmrt.cli.check import what_was_read
from palmrt.cli.init.answers import NO_ANSWERS, Answers
from palmrt.cli.init.groupings import Grouping
from palmrt.cli.init.layouts import OpenLayoutError, Proposal, other_values, propose_layout
from palmrt.cli.init.like_my_lc import PAPERS_KEYS, PapersAnalysis, papers_analysis
from palmrt.cli.init.links import Sheet, joined_on_a_part, linked, split_off_sheets
from palmrt.cli.init.measurements import selector
from palmrt.cli.init.roles import Guess, guess_roles
from palmrt.cohort.assembly import assemble
from palmrt.cohort.checks.formulas import written
from palmrt.common.errors import InputError, counted, listed, some_of
from palmrt.common.messages import Message, as_yaml, stops_of
from palmrt.config.analysis import Analysis
from palmrt.config.base import validated
from palmrt.config.blocks import TableFile, as_list
from palmrt.config.yaml_file import parse_yaml
from palmrt.tables.cell_values import as_text
from palmrt.tables.likeness import RowSets
from palmrt.tables.people import NUMBERED_IN_GROUP, person_keys
from palmrt.tables.table import Table
from palmrt.tables.times import in_time_order
from palmrt.tables.unpivoting import VISIT
from palmrt.tables.vocabulary import names_a_batch, plain_control

_STAINING_CONTROL = "(?i)FMO|unstained|compensation|single.stain"
_WIDTH = 110
_CHOOSE = "CHOOSE"
_IN_MIXED_BATCHES = 0.8
"""The share of the samples whose batch must hold several groups, for the batches to be strata."""


def _commented(text: str) -> str:
    """YAML allows no control character, even in a comment. A quoted value has them escaped."""
    legible = re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029]", "", text)
    return "".join(f"# {line}\n" for line in legible.splitlines())


@dataclass
class _Starter:
    keys: dict[str, Any] = field(default_factory=dict)
    comments: dict[str, str] = field(default_factory=dict)
    """What stands above each key."""

    def add(self, key: str, value: Any, comment: str = "") -> None:
        if value:
            self.keys[key] = value
            self.comments[key] = comment

    def derive(self, name: str, rule: dict[str, Any]) -> None:
        self.add("derive", self.keys.get("derive", {}) | {name: rule})

    @property
    def text(self) -> str:
        parts: list[str] = []
        for key, value in self.keys.items():
            lines = self.comments.get(key, "").splitlines()
            parts += (_commented(textwrap.fill(line, _WIDTH)) for line in lines)
            parts.append(f"{as_yaml(key, value)}\n")
        return "".join(parts)


def _block(file: TableFile, **more: Any) -> str | dict[str, Any]:
    """Give only the keys that are not defaults, and a path alone if there are no others."""

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: plain(entry) for key, entry in value.items()}
        return value[0] if isinstance(value, list) and len(value) == 1 else value

    keys: dict[str, Any] = plain(file.written(**more))
    return keys["path"] if list(keys) == ["path"] and isinstance(keys["path"], str) else keys


def _about_the_layout(proposal: Proposal) -> str:
    file = proposal.panels[0]
    shapes = {
        "It has a row for each sample and population.": file.long,
        "It has a row for each cell, and they are counted by sample and type.": file.cells,
        "It has a column for each sample.": file.populations_as_rows,
        "It has a column for each group.": file.groups_as_columns,
        "The columns' names hold the visit.": file.visits_in_names,
        "It has several tables of the same samples, of which one is read.": file.section,
        "Some labels stand once for several rows.": file.fill_down,
    }
    sentences = [sentence for sentence, applies in shapes.items() if applies]
    if others := other_values(file):
        sentences.append(f"The values could also be those of {some_of(others)}.")
    lines = [f"{_CHOOSE}: {doubt}" for doubt in proposal.doubts]
    return "\n".join([*lines, " ".join(sentences)])


def _control_tubes(table: Table) -> dict[str, dict[str, str]]:
    """A `drop` rule for the rows that are staining controls, if a few of them are."""
    names = table.first
    count = sum(bool(re.search(_STAINING_CONTROL, as_text(cell))) for cell in names.cells)
    return {names.name: {"pattern": _STAINING_CONTROL}} if 0 < count < len(table) / 3 else {}


def _add_people(starter: _Starter, guess: Guess) -> None:
    who = guess.identities
    people = who.people
    if who.rivals:
        rivals = listed([f"{rival.column} has {rival.count}" for rival in who.rivals])
        starter.add(
            "participant", _CHOOSE, f"{_CHOOSE} the column that names the people: {rivals}."
        )
    elif people and who.open_numbering:
        starter.derive(NUMBERED_IN_GROUP, {"from": who.open_numbering})
        question = (
            f"{_CHOOSE}: the same values of {people.column} stand in several groups. If each is "
            f"one animal or person, of which there are then {people.count}, write "
            f"{people.column!r}. If they start anew in each group, write {NUMBERED_IN_GROUP!r}."
        )
        starter.add("participant", _CHOOSE, question)
    elif people:
        name = people.column
        if people.pattern:
            name = "person"
            starter.derive(name, {"from": people.column, "pattern": people.pattern})
        elif who.numbered_within:
            name = NUMBERED_IN_GROUP
            starter.derive(name, {"from": [who.numbered_within, people.column]})
        starter.add("participant", name, f"The rows are of {people.count} people.")


def _add_visits(starter: _Starter, guess: Guess, table: Table, file: TableFile) -> None:
    people = guess.identities.people
    if not (people and people.keeps_exposure) or starter.keys["participant"] == _CHOOSE:
        return
    if file.visits_in_names:
        named = list(dict.fromkeys(map(as_text, table.columns[VISIT].cells)))
        first, *later = in_time_order(named) or named
        change = {"summary": "change", "column": VISIT, "from": first}
        starter.add("visits", change | ({"to": later[0]} if len(later) == 1 else {}))
    elif guess.visit:
        comment = (
            "Each one's level is compared. For their changes, add summary: change, from: FIRST."
        )
        starter.add("visits", {"column": guess.visit}, comment)


def _with_sizes(grouping: Grouping) -> str:
    return some_of((f"{level} ({count})" for level, count in grouping.levels.items()), 20)


def _add_exposure(starter: _Starter, guess: Guess, paper: PapersAnalysis | None) -> None:
    if not (guess.groupings and guess.groupings[0].is_likely):
        lines = [f"{_CHOOSE} the column of the groups, `derive` one, or add metadata that has it."]
        lines += [f"  {each.title} has {_with_sizes(each)}" for each in guess.groupings[:12]]
        starter.add("exposure", {"column": _CHOOSE}, "\n".join(lines))
        return
    best, *others = guess.groupings
    if best.pattern:
        starter.derive(best.column, {"from": guess.id, "pattern": best.pattern})
    if not best.levels:
        starter.add("exposure", best.column)
        return
    if renamed := {level: f"{level} group" for level in best.unread if level != best.control}:
        starter.add("recode", {best.column: renamed}, "These groups would be read as missing.")
    exposure: Any = {"column": best.column, "reference": best.control}
    if paper and paper.cases:
        exposure = {"column": best.column, "case": [paper.cases]}
    elif plain_control(list(best.levels)) == best.control and not (best.are_numbers or best.unread):
        exposure = best.column
    comment = f"The groups are {_with_sizes(best)}."
    if columns := [each.column for each in others if not each.pattern]:
        comment += f" Other columns with few values: {some_of(columns)}."
    starter.add("exposure", exposure, comment)


def _add_batches(starter: _Starter, guess: Guess) -> None:
    """Propose a batch column, if the groups can be compared within its values."""
    table = guess.table
    exposure = guess.exposure
    used = {*guess.responses, *guess.covariates, starter.keys.get("participant")}
    for name in (name for name in table.columns if names_a_batch(name) and name not in used):
        batches = RowSets(person_keys(table.columns[name]))
        mixed = [rows for rows in batches.repeated if len({exposure[row] for row in rows}) > 1]
        holds_people = guess.identities.sets(table).never_differ_in(table.columns[name].cells)
        is_mixed = sum(map(len, mixed)) >= _IN_MIXED_BATCHES * len(table)
        if batches.count > 1 and batches.rows == len(table) and is_mixed and holds_people:
            starter.add("strata", name, "Samples are compared within each of these batches.")
            return


def _add_responses(starter: _Starter, guess: Guess, file: TableFile) -> None:
    own = [name for name, column in guess.table.columns.items() if not column.is_metadata]
    if file.names_its_responses and guess.responses == own:
        return
    comment = f"These are {counted(len(guess.responses), 'column')} of numbers."
    with_roles = (starter.keys.get("strata"), starter.keys.get("visits", {}).get("column"))
    for reason, names in guess.left_out.items():
        if names := [name for name in names if name not in with_roles]:
            comment += f" Left out ({reason}): {some_of(names, 6)}."
    others = guess.table.columns.keys() - {*guess.responses, *guess.unjoined}
    wanted = selector(guess.responses, [*others, *guess.unjoined]) if guess.responses else _CHOOSE
    starter.add("responses", wanted, comment)


def _open_layout(question: OpenLayoutError, sheets: Sequence[Sheet], answers: Answers) -> str:
    """Write the readings to choose among. Nothing else can be guessed before that choice."""
    keys = "".join(f"  {as_yaml(*each)}\n" for each in question.file.written().items())
    choices = textwrap.indent(_commented("\n".join(question.choices)), "  ")
    metadata = f"{as_yaml('metadata', _block(sheets[0].file))}\n" if sheets else ""
    return (
        "# CHOOSE: the table can be read in several ways. Put the right line in place of the one\n"
        "# with CHOOSE; or run `palmrt init` at a terminal, which asks, and guesses the rest.\n"
        f"table:\n{keys}{choices}"
        "  long: {sample: CHOOSE, name: COLUMN, value: VALUES}\n"
        f"{metadata}{as_yaml('exposure', answers.exposure or _CHOOSE)}\n"
    )


def _stops(starter: _Starter) -> tuple[Message, ...]:
    try:
        assemble(validated(Analysis, starter.keys, "this config"))
    except InputError as error:
        return stops_of(error)
    return ()


def _with_its_stops(starter: _Starter, answers: Answers) -> str:
    """Ask about each stop in turn. Those that stay open are written above the config."""
    stops = () if _CHOOSE in str(starter.keys) else _stops(starter)
    while stops:
        first = stops[0]
        chosen = answers.ask(first.sentence, [each.meaning for each in first.answers])
        if chosen is None:
            break
        keys = starter.keys | dict(first.answers[chosen].fix)
        starter.keys = {key: value for key, value in keys.items() if value is not None}
        stops = _stops(starter)
    lines = []
    for each in stops:
        lines.append(textwrap.fill(f"{_CHOOSE}: {each.sentence}", _WIDTH))
        lines += each.written().splitlines()[len(each.sentence.splitlines()) :]
    return _commented("\n".join(lines)) + starter.text


def starter_config(
    files: dict[str, TableFile], sheets: Sequence[TableFile] = (), answers: Answers = NO_ANSWERS
) -> str:
    """`sheets` are further tables beside the metadata."""
    file, described = split_off_sheets(files["table"])
    described += map(Sheet.of, [*filter(None, [files.get("metadata")]), *sheets])
    try:
        proposal = propose_layout(file, [sheet.table for sheet in described], answers)
    except OpenLayoutError as question:
        return _open_layout(question, described, answers)
    first = proposal.panels[0]
    table, metadata, lookups = linked(proposal.table, described)
    derive = proposal.derive
    if metadata:
        table, metadata, more = joined_on_a_part(table, metadata)
        derive = derive | more
    guess = guess_roles(table, metadata.table if metadata else None, first, answers)
    paper = papers_analysis(guess, answers) if answers.like else None
    if paper:
        guess = guess.with_covariates(paper.columns)

    starter = _Starter()
    panels = list(map(_block, proposal.panels))
    starter.add("table", panels if panels[1:] else panels[0], _about_the_layout(proposal))
    if metadata:
        has_own_id = guess.metadata_id != guess.id or not guess.id
        own_id = (guess.metadata_id or _CHOOSE) if has_own_id else None
        starter.add("metadata", _block(metadata.file, id=own_id))
    starter.add("lookups", list(map(_block, lookups)))
    ids = guess.identities.ids
    if ids and not (first.layout and guess.id == table.id):
        restart = "Names that stand in several files are taken for different animals or people."
        starter.add("id", ids if ids[1:] else ids[0], restart * guess.identities.restarts)
    elif metadata and not guess.id:
        starter.add("id", _CHOOSE)
    starter.add("drop", _control_tubes(proposal.table), "These rows are staining controls.")
    starter.add("derive", derive)
    _add_people(starter, guess)
    _add_visits(starter, guess, table, first)
    _add_exposure(starter, guess, paper)
    if paper:
        starter.add("covariates", paper.formula, "\n".join(paper.lacks))
    else:
        starter.add("covariates", " + ".join(map(written, guess.covariates)))
        _add_batches(starter, guess)
    _add_responses(starter, guess, first)
    for key, value in PAPERS_KEYS.items() if paper else ():
        starter.add(
            key, value, "This scale and these tests are the paper's." * (key == "transform")
        )
    folder = re.sub(r"[^\w-]+", "-", Path(as_list(first.path)[0]).stem)
    starter.add("outdir", f"results/{folder}")
    return _with_its_stops(starter, answers)


def reading_of(text: str) -> str:
    """Show what a starter config reads, or say what must be settled before that can be seen."""
    try:
        return what_was_read(validated(Analysis, parse_yaml(text, "the config"), "the config"))
    except InputError:
        return "Nothing can be analysed until the parts marked CHOOSE are settled."
