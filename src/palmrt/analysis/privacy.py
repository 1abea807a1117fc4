"""What may leave the lab: the user's record and config without ids and without folders."""

import re
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Any

from palmrt.cohort.model import Identifiers, Record
from palmrt.common.messages import Message
from palmrt.config.analysis import Analysis

SAMPLE_RECORD = "sample-record.tsv"
"""The one file beside the report that names people."""

_HIDDEN = "(withheld)"
_WORD = re.compile(r"[^\W_]+")
_UNMATCHED = re.compile(r"^([\d,]+ ids? of .* not found in .*?): .*", re.DOTALL)
_RULES = ("keep", "drop", "recode")


def _is_recognisable(name: str) -> bool:
    """`17` or `A` in a sentence is a count or a word. Those ids are left out by their place."""
    if name.isdigit():
        return len(name) > 3
    return len(name) > 2 or (len(name) == 2 and name[1].isdigit())


class Redactor:
    def __init__(self, config: Analysis, identifiers: Identifiers) -> None:
        self._columns = {*identifiers.columns, *config.id_columns}
        analyses = [config, *map(config.comparison, config.comparisons)]
        paths = {path for each in analyses for path in [*each.paths, each.outdir]}
        paths |= {file.url for each in analyses for file in each.files.values() if file.url}
        self._paths = sorted((path for path in paths if "/" in path), key=len, reverse=True)
        self._by_first_word: dict[str, list[str]] = {}
        for name in sorted(filter(_is_recognisable, identifiers.values), key=len, reverse=True):
            if word := _WORD.search(name):
                self._by_first_word.setdefault(word[0], []).append(name)

    def text(self, text: str) -> str:
        for path in self._paths:
            text = text.replace(path, PurePosixPath(path.partition("?")[0]).name)
        text = _UNMATCHED.sub(rf"\1. {SAMPLE_RECORD} lists them.", text)
        for column in self._columns:
            rule = (
                rf"(^|in which )({re.escape(column)}) (?:is(?! missing)|matches|does not match) .*"
            )
            text = re.sub(rule, r"\1\2 met a rule of exclusion", text)
        for word in dict.fromkeys(_WORD.findall(text)):
            for name in self._by_first_word.get(word, []):
                text = re.sub(rf"(?<![^\W_]){re.escape(name)}(?![^\W_])", _HIDDEN, text)
        return text

    def message(self, message: Message) -> Message:
        return replace(message, sentence=self.text(message.sentence), answers=(), samples="")

    def record(self, record: Record) -> Record:
        """Each dropped row is still counted, but has no name."""
        return replace(
            record,
            drops=[
                replace(d, reason=self.text(d.reason), rows=[""] * len(d.rows))
                for d in record.drops
            ],
            messages=list(map(self.message, record.messages)),
            unmatched_metadata=[""] * len(record.unmatched_metadata),
            cells={self.text(what): columns for what, columns in record.cells.items()},
            changes=[self.text(what) for what in record.changes],
        )

    def settings(self, value: Any, parent: str = "") -> Any:
        """A config, or a part of one."""
        if isinstance(value, dict):
            return {
                self.text(str(key)): _HIDDEN
                if parent in _RULES and key in self._columns
                else self.settings(entry, str(key))
                for key, entry in value.items()
            }
        if isinstance(value, list):
            return [self.settings(entry) for entry in value]
        return self.text(value) if isinstance(value, str) else value
