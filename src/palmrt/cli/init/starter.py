"""Writing the guesses out as a config, and trying it."""

import re
import textwrap
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import jinja2

from palmrt.cli.check import what_was_read
from palmrt.cli.init.answers import Answers
from palmrt.cli.init.layouts import OpenLayoutError, other_values, propose_layout
from palmrt.cli.init.like_my_lc import FIXED_KEYS, as_a_term, papers_analysis
from palmrt.cli.init.links import Sheet, joined_on_a_part, linked, split_off_sheets
from palmrt.cli.init.roles import guess_roles
from palmrt.cohort.assembly import assemble
from palmrt.cohort.checks.outlook import notes_on
from palmrt.cohort.choice import lean_tests, why_permutations_cost
from palmrt.cohort.model import Cohort
from palmrt.cohort.visits import in_time
from palmrt.common.errors import InputError, some_of, yaml_text
from palmrt.common.notes import Note, StopError, without_lead_in
from palmrt.config.analysis import Analysis
from palmrt.config.base import flow, validated
from palmrt.config.blocks import TableFile, as_list
from palmrt.config.yaml_file import parse_yaml
from palmrt.tables.cell_values import as_text
from palmrt.tables.table import Table
from palmrt.tables.unpivoting import VISIT

_TEMPLATE = Path(__file__).with_name("starter.yaml.jinja")
_STAINING_CONTROL = "(?i)FMO|unstained|compensation|single.stain"
_WIDTH = 110


def _block(file: TableFile, **more: Any) -> str:
    """On one line, with only the keys that are not defaults."""

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: plain(entry) for key, entry in value.items()}
        return value[0] if isinstance(value, list) and len(value) == 1 else value

    keys = plain(file.model_dump(by_alias=True, exclude_defaults=True) | more)
    if list(keys) == ["path"] and isinstance(keys["path"], str):
        return yaml_text(keys["path"])
    return flow(keys)


def _legible(text: str) -> str:
    """YAML allows no control character, even in a comment. A quoted value has them escaped."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "", text)


def _commented(text: str) -> str:
    return "".join(f"# {line}\n" for line in _legible(text).splitlines())


def _choice_of_tests(cohort: Cohort, config: Analysis) -> Iterator[Note]:
    tests = lean_tests(cohort)
    if [test.name for test in tests] == config.tests:
        return
    reason = why_permutations_cost(cohort)
    why = "The study is large enough for a permutation test, which has a guarantee."
    if reason:
        why = f"A permutation test would lose much power here, as {reason}."
    names = ", ".join(test.name for test in tests)
    remedy = f"findings: {{level: {tests[0].name}}}\ntests: [{names}]"
    yield Note("advice", f"{why} So the findings rest on {tests[0].name}.", remedy, is_safe=True)


def _notes(text: str, fixed: Collection[str]) -> list[Note]:
    """Give what `check` would advise or warn of. The choice of tests follows the design's notes."""
    config = validated(Analysis, parse_yaml(text, "this config"), "this config")
    cohort = assemble(config)
    stored = cohort.record.notes
    notes = _within(fixed, [*stored, *_choice_of_tests(cohort, config)])
    if not any(note.is_safe for note in notes):
        notes = _within(fixed, notes_on(cohort, config))
    return [note for note in notes if note.severity in ("advice", "warning")]


def _within(fixed: Collection[str], notes: list[Note]) -> list[Note]:
    """Drop the advice on fixed keys. A warning about them stays, for the user to act on."""
    kept = []
    for note in notes:
        if not any(line.partition(":")[0] in fixed for line in note.remedy.splitlines()):
            kept.append(note)
        elif note.severity == "warning":
            kept.append(replace(note, is_safe=False))
    return kept


def _settled(text: str, note: Note) -> str:
    """Put each line of the remedy in place of its key's block, or else at the end."""
    sentence = note.sentence
    if sentence.endswith(":"):  # it asks the user for the lines that now stand below it
        sentence = f"{without_lead_in(sentence)} That is settled here."
    said = "\n".join(textwrap.fill(line, _WIDTH) for line in sentence.splitlines())
    comment = _commented(f"CHECK: {said}")
    for line in note.remedy.splitlines():
        lines = f"{comment}{line}\n"
        comment = ""
        key = line.partition(":")[0]
        # The comment above a transform speaks of that transform alone.
        above = r"(?:#.*\n)*" if key == "transform" else ""
        if old := re.search(rf"(?m)^{above}{key}:.*\n(?:  .*\n)*", text):
            text = text[: old.start()] + lines + text[old.end() :]
        else:
            text += f"\n{lines}" if lines.startswith("#") else lines
    return text


def with_remedies(text: str, fixed: Collection[str] = ()) -> str:
    """Apply the checks' safe remedies one by one, and add what else they have to say.

    No remedy is applied to the keys that are `fixed`.
    """
    is_open = "CHOOSE" in text
    applied: set[str] = set()
    while True:
        try:
            notes = _notes(text, fixed)
        except InputError as error:
            notes = [error.note] if isinstance(error, StopError) else []
            if not any(note.is_safe and note.remedy not in applied for note in notes):
                stop = f"CHOOSE what to do about this, at which `palmrt check` stops:\n{error}"
                return text if is_open else f"{_commented(stop)}\n{text}"
        safe = [note for note in notes if note.is_safe and note.remedy not in applied]
        if not safe:
            return text + "".join(f"\n{_commented(f'CHECK: {note.text}')}" for note in notes)
        applied.add(safe[0].remedy)
        text = _settled(text, safe[0])


def _visits_in(table: Table, file: TableFile) -> list[str]:
    """List the visits in their order, if the columns' names gave them."""
    cells = table.columns[VISIT].cells if file.visits_in_names else []
    return sorted(sorted(set(map(as_text, cells))), key=in_time)


def _control_tubes(table: Table) -> dict[str, dict[str, str]]:
    """A `drop` rule for the rows that are staining controls, if a few of them are."""
    names = table.first
    count = sum(bool(re.search(_STAINING_CONTROL, as_text(cell))) for cell in names.cells)
    return {names.name: {"pattern": _STAINING_CONTROL}} if 0 < count < len(table) / 3 else {}


def _open_layout(question: OpenLayoutError, sheets: Sequence[Sheet], answers: Answers) -> str:
    """Write the readings to choose among. Nothing else can be guessed before that choice."""
    path = yaml_text(question.file.paths[0])
    choices = "".join(f"  # {choice}\n" for choice in question.choices)
    others = question.file.model_dump(by_alias=True, exclude_defaults=True, exclude={"path"})
    keys = "".join(f"  {flow({key: value})[1:-1]}\n" for key, value in others.items())
    metadata = f"metadata: {_block(sheets[0].file)}\n" if sheets else ""
    return _legible(
        "# CHOOSE: the table can be read in several ways. Put the right line in place of the one\n"
        "# with CHOOSE; or run `palmrt init` at a terminal, which asks, and guesses the rest.\n"
        f"table:\n  path: {path}\n{keys}{choices}"
        "  long: {sample: CHOOSE, name: COLUMN, value: VALUES}\n"
        f"{metadata}exposure: {yaml_text(answers.exposure or 'CHOOSE')}\n"
    )


def starter_config(
    files: dict[str, TableFile], sheets: Sequence[TableFile] = (), answers: Answers | None = None
) -> str:
    """`sheets` are further tables beside the metadata."""
    answers = answers or Answers()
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
    has_own_id = metadata and (guess.metadata_id != guess.id or not guess.id)
    own_id = {"id": guess.metadata_id or "CHOOSE"} if has_own_id else {}
    columns = (metadata.table.columns if metadata else {}) | table.columns
    formula = " + ".join(map(as_a_term, guess.covariates))
    paper = papers_analysis(list(columns.values()), guess, answers) if answers.like else None
    if paper:
        formula = paper.formula
        guess = guess.with_covariates(paper.columns)
    others = sorted(map(re.escape, columns.keys() - set(guess.responses)))
    templates = jinja2.Environment(trim_blocks=True, keep_trailing_newline=True)
    templates.filters.update(quoted=yaml_text, some_of=some_of, flow=flow)
    templates.filters.update(commented=lambda text: _commented(textwrap.fill(text, _WIDTH)))
    text = templates.from_string(_TEMPLATE.read_text(encoding="utf-8")).render(
        panels=[_block(panel) for panel in proposal.panels],
        layout=first,
        metadata=_block(metadata.file, **own_id) if metadata else None,
        lookups=list(map(_block, lookups)),
        has_own_id=bool(first.layout and guess.id == table.id),
        doubts=proposal.doubts,
        other_values=other_values(first),
        derive=derive,
        tubes=_control_tubes(proposal.table),
        visits=_visits_in(table, first),
        guess=guess,
        formula=formula,
        paper=paper,
        all_but_others=f"^(?!(?:{'|'.join(others)})$)",
        folder=re.sub(r"[^\w-]+", "-", Path(as_list(first.path)[0]).stem),
    )
    return with_remedies(_legible(text), FIXED_KEYS if paper else ())


def reading_of(text: str) -> str:
    """Show what a starter config reads, or say what must be settled before that can be seen."""
    try:
        return what_was_read(validated(Analysis, parse_yaml(text, "the config"), "the config"))
    except InputError:
        return "Nothing can be analysed until the parts marked CHOOSE are settled."
