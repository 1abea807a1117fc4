"""Writing the guesses out as a config, and trying it."""

import re
import textwrap
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import jinja2

from palmrt.cli.init.layouts import one_table, propose_layout
from palmrt.cli.init.roles import guess_roles
from palmrt.cohort.assembly import assemble
from palmrt.cohort.checks.outlook import notes_on
from palmrt.common import limits
from palmrt.common.errors import InputError, some_of, yaml_text
from palmrt.common.notes import Note
from palmrt.config.analysis import Analysis
from palmrt.config.base import flow, validated
from palmrt.config.blocks import TableFile
from palmrt.config.yaml_file import parse_yaml

_TEMPLATE = Path(__file__).with_name("starter.yaml.jinja")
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


def _commented(text: str) -> str:
    return "".join(f"# {line}\n" for line in text.splitlines())


def _warnings(text: str) -> list[Note]:
    config = validated(Analysis, parse_yaml(text, "this config"), "this config")
    return [note for note in notes_on(assemble(config), config) if note.severity == "warning"]


def _settled(text: str, note: Note) -> str:
    """With the remedy in place of the line of its key, or else at the end."""
    key = note.remedy.partition(":")[0]
    lines = f"{_commented(textwrap.fill(note.sentence, _WIDTH))}{note.remedy}\n"
    settled, count = re.subn(rf"(?m)^{key}:.*\n", lambda _: lines, text)
    return settled if count else f"{text}\n{lines}"


def _tried(render: Callable[..., str], responses: int) -> str:
    """The config with the safe remedies of its checks, and with what else they have to say."""
    text, for_two_groups = render(needed=0), min(20 * responses - 1, limits.PERMUTATIONS)
    if "CHOOSE" in text:
        return render(needed=for_two_groups)
    try:
        warnings = _warnings(text)
    except InputError as error:
        stop = _commented(f"CHOOSE what to do about this, at which `palmrt check` stops:\n{error}")
        return f"{stop}\n{render(needed=for_two_groups)}"
    for note in warnings:
        if note.is_safe:
            text = _settled(text, note)
        else:
            text += f"\n{_commented(f'CHECK: {note.text}')}"
    return text


def starter_config(files: dict[str, TableFile]) -> str:
    proposal = propose_layout(files["table"])
    first, table = proposal.panels[0], proposal.table
    metadata = one_table(files["metadata"], "metadata") if "metadata" in files else None
    is_reshaped = all(panel.layout for panel in proposal.panels)
    guess = guess_roles(table, metadata[1] if metadata else None, is_reshaped, bool(first.cells))
    is_own_id = metadata and guess.metadata_id != guess.id
    own_id = (
        {"id": guess.metadata_id or "CHOOSE"} if is_own_id or (metadata and not guess.id) else {}
    )
    columns = {*table.columns, *(metadata[1].columns if metadata else ())}
    others = sorted(map(re.escape, columns - set(guess.responses)))
    templates = jinja2.Environment(trim_blocks=True, keep_trailing_newline=True)
    templates.filters.update(quoted=yaml_text, some_of=some_of)
    render = partial(
        templates.from_string(_TEMPLATE.read_text(encoding="utf-8")).render,
        panels=[_block(panel) for panel in proposal.panels],
        layout=first,
        metadata=_block(metadata[0], **own_id) if metadata else None,
        has_own_id=bool(first.layout and guess.id == table.id),
        doubts=proposal.doubts,
        guess=guess,
        formula=" + ".join(n if n.isidentifier() else f"`{n}`" for n in guess.covariates),
        all_but_others=f"^(?!(?:{'|'.join(others)})$)",
        folder=re.sub(r"[^\w-]+", "-", Path(first.paths[0]).stem),
    )
    return _tried(render, len(guess.responses))
