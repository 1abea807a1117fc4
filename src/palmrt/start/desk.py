"""All that the user has chosen so far. It lives in the server, so a reload loses none of it."""

import os
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from palmrt.common.errors import InputError
from palmrt.common.files import write_text
from palmrt.config.analysis import Analysis
from palmrt.config.base import validated
from palmrt.config.blocks import TableFile, as_list
from palmrt.config.yaml_file import read_yaml
from palmrt.proposal.choices import Choices, block_under, with_choices
from palmrt.proposal.facts import Wishes
from palmrt.proposal.proposing import Proposal, completed, drafted, in_order, of_a_config
from palmrt.proposal.starter import starter_config
from palmrt.simulation.demo import write_demo
from palmrt.start import workspace
from palmrt.start.runs import Run
from palmrt.tables.reading import remembering_files


def _check_inside(config: Analysis) -> None:
    for each in (config, *map(config.comparison, config.comparisons)):
        for path in (*each.paths, each.outdir):
            workspace.inside(path)


class Desk:
    def __init__(self) -> None:
        self.run: Run | None = None
        self.clear()

    def clear(self) -> None:
        self.table: str | None = None
        self.sheets: list[str] = []
        self.layout: dict[str, Any] = {}
        """The keys of the table's block that the user has set."""
        self.is_wide = False
        self.choices = Choices()
        self.answers: dict[str, str] = {}
        self.opened: Path | None = None
        """The config that was opened, if the keys come from one."""
        self.proposal: Proposal | None = None
        self.error = ""
        self._given: dict[str, Any] = {}
        self._draft: tuple[object, Proposal] | None = None
        self._parsed: dict[object, object] = {}
        self._saved: tuple[Path, str] | None = None
        self._outdir: Path | None = None

    def add_file(self, path: str) -> None:
        """The first is the table, and the others describe its samples."""
        path = str(workspace.inside(path))
        if self.opened:
            self.clear()
        if self.table is None:
            self.table = path
        elif path not in (self.table, *self.sheets):
            self.sheets.append(path)

    def remove_file(self, path: str) -> None:
        """The choices stay, for a corrected copy of the file."""
        self.sheets = [sheet for sheet in self.sheets if sheet != path]
        if self.opened:
            self.clear()
        elif path == self.table:
            self.table = None
            self.layout = {}
            self._given = {}
            self._parsed.clear()

    def use_the_demo(self) -> None:
        self.clear()
        partial = workspace.uploads_folder() / f".demo-{os.getpid()}.csv"
        write_demo(partial)
        self.table = str(workspace.keep_upload(partial, "synthetic-cohort.csv"))
        self._given = {"synthetic": True}

    def open(self, config: Path) -> None:
        self._given = read_yaml(config)
        analysis = validated(Analysis, self._given, str(config))
        _check_inside(analysis)
        self.opened = config
        self.table = analysis.panels[0].name
        self.sheets = [file.name for file in (analysis.metadata, *analysis.lookups) if file]

    def _drafted(self) -> Proposal:
        """Look at the files again only if they, or an answer about them, have changed."""
        exposures = [name for name, role in self.choices.roles.items() if role == "exposure"]
        wishes = Wishes(answers=dict(self.answers), is_wide=self.is_wide)
        if self._draft and set(exposures[:1]) & self._draft[1].table.columns.keys():
            wishes = replace(wishes, exposure=exposures[0])
        paths = [] if self.opened else [self.table or "", *self.sheets]
        dates = [Path(path).stat().st_mtime_ns for path in paths if Path(path).exists()]
        settings = (paths, dates, dict(self.layout), None if self.opened else wishes)
        if self._draft and self._draft[0] == settings:
            return self._draft[1]
        if self.opened:
            keys = dict(self._given)
            if self.layout:
                keys["table"] = block_under(keys, "table", "path") | self.layout
            draft = of_a_config(keys, str(self.opened))
        else:
            file = validated(TableFile, {"path": self.table} | self.layout, "table")
            sheets = [TableFile(path=path) for path in self.sheets]
            for path in (path for each in (file, *sheets) for path in each.paths):
                workspace.inside(path)
            draft = drafted(file, sheets, wishes)
            draft = replace(draft, keys=draft.keys | self._given)
        self._draft = settings, draft
        return draft

    def remembering(self) -> AbstractContextManager[None]:
        return remembering_files(self._parsed)

    def update(self) -> None:
        self.proposal = None
        self.error = ""
        if self.table is None:
            return
        try:
            with self.remembering():
                draft = self._drafted()
                self.proposal = replace(draft, facts=[])
                keys = with_choices(draft.keys, draft.table, self.choices)
                self.proposal = completed(draft.with_keys(keys, self.choices), self.answers)
        except InputError as error:
            self.error = str(error)

    @property
    def is_ready(self) -> bool:
        return bool(self.proposal and self.proposal.cohort and not self.proposal.questions)

    def _is_ours(self, config: Path) -> bool:
        with suppress(OSError):
            return self._saved == (config, config.read_text(encoding="utf-8"))
        return False

    def _save(self, proposal: Proposal) -> Path:
        """Write the config beside its results, in place of no file but this page's last."""
        if self.opened and proposal.keys == in_order(self._given):
            return self.opened
        wanted = Path(as_list(proposal.keys.get("outdir", "results"))[0])
        if self._outdir is None:
            free = (path for path in workspace.numbered(wanted) if not os.path.lexists(path))
            self._outdir = wanted if self.opened else next(free)
        text = starter_config(replace(proposal, keys=proposal.keys | {"outdir": str(self._outdir)}))
        beside = workspace.numbered(workspace.inside(f"{self._outdir}.yaml"))
        config = next(path for path in beside if self._is_ours(path) or not os.path.lexists(path))
        write_text(config, text)
        self._saved = config, text
        return config

    def start_the_run(self) -> None:
        if self.run and self.run.is_running:
            return
        self.update()
        if self.proposal and self.is_ready:
            _check_inside(validated(Analysis, self.proposal.keys, "the config"))
            self.run = Run(self._save(self.proposal))
