"""What the Snakefile needs to know: paths, and the settings on which each rule depends.

Every Snakemake process builds a plan, twice for each cluster job, and a dry run does too. So it
imports no numerics, and it never writes.
"""

import shlex
import sys
from functools import cached_property
from pathlib import Path
from typing import Any

from palmrt.bundle import ROOT
from palmrt.config.analysis import DEMO_TABLE
from palmrt.config.blocks import TableFile
from palmrt.config.resolving import resolve
from palmrt.config.simulation import Setting
from palmrt.errors import InputError
from palmrt.files import (
    check_input_file,
    code_digest,
    digest,
)
from palmrt.pipeline.analysis_plan import AnalysisPlan
from palmrt.pipeline.freezing import frozen_config
from palmrt.pipeline.freshness import package_key
from palmrt.pipeline.guards import check_outdir, stop
from palmrt.pipeline.resources import (
    CALIBRATION_PARTS,
    SIMULATION_CODE,
    STATISTICS_CODE,
    estimate_needs,
)
from palmrt.registry import HUBER


class Plan(AnalysisPlan):
    def __init__(self, workflow: Any, given: dict[str, Any]) -> None:
        self.is_module, self.is_current = bool(workflow.modifier.parent_modifier), False
        try:
            self.frozen = frozen_config(workflow, given, self.is_module)
            config, self.simulation = resolve(self.frozen.content, self.frozen.files)
            super().__init__(config, Path(config.outdir))
            self.comparisons = {
                name: AnalysisPlan(config.comparison(name), self.out) for name in config.comparisons
            }
            self.analyses = [self, *self.comparisons.values()]
            if workflow.is_main_process:  # a job relies on this, and reads no table
                self.is_current = not self.outdated
                for analysis in self.analyses:
                    check_outdir(analysis.config)
        except InputError as error:
            stop(error)
        self.simulated = self.out / "simulation" / self.simulation.preset
        self.code = package_key()
        self.calibration_work = self.work / "calibration" / digest(config.calibration.model_dump())

    def _files(self) -> dict[str, TableFile]:
        """Each table once, by its key; a comparison's own ones by that key and a number."""
        files: dict[str, TableFile] = {}
        for number, analysis in enumerate(self.analyses):
            for key, file in analysis.config.files.items():
                if all(file.path != known.path for known in files.values()):
                    files[f"{key}_of_{number}" if number else key] = file
        return files

    @property
    def downloads(self) -> dict[str, TableFile]:
        """Only absent files: a rule may delete its output, and a present one may be the user's."""
        return {k: f for k, f in self._files().items() if f.url and not Path(f.name).exists()}

    def require_tables(self) -> None:
        """For when no rule of a surrounding workflow could make them."""
        try:
            for analysis in self.analyses:
                for key, file in analysis.config.files.items():
                    for path in [] if file.url or file.path == DEMO_TABLE else file.paths:
                        check_input_file(path, key, file.most_bytes)
        except InputError as error:
            stop(error)

    def check_comparisons(self) -> None:
        """Read each new cohort first, or one's tests could start before another's mistake shows.

        A table that a rule has yet to make is left to `prepare`.
        """
        if not self.comparisons:
            return
        from palmrt.pipeline.prepare import checked_cohort  # needs the numerics

        for name, analysis in {"": self, **self.comparisons}.items():
            is_current = analysis.cohort.exists() and analysis.cohort not in analysis.outdated
            if not is_current and all(Path(table).exists() for table in analysis.tables):
                try:
                    checked_cohort(analysis.config)
                except InputError as error:
                    stop(f"comparisons.{name}: {error}" if name else error)

    def in_comparisons(self, *names: str) -> list[Path]:
        return [analysis.out / name for analysis in self.comparisons.values() for name in names]

    def command(self, script: str) -> str:
        """A script run without the `script:` wrapper, whose imports would double a short job."""
        return shlex.join([sys.executable, str(ROOT / "scripts" / script)])

    @property
    def calibration_kernels(self) -> list[str]:
        return self.kernels([*self.config.tests, HUBER.name])

    def calibration_needs(self, resource: str) -> int:
        (n, columns), settings = self.jobs()["shape"], self.config.calibration
        sizes = [n, *settings.sizes]
        # A null trial tests two nulls, and a power trial eight planted effects.
        trials = 2 * settings.null_trials + 8 * settings.power_trials * len(sizes)
        return estimate_needs(
            max(sizes), columns, trials // CALIBRATION_PARTS + 1, settings.permutations
        )[resource]

    @cached_property
    def simulation_settings(self) -> dict[str, Setting]:
        """Each under a name made from all that its result depends on."""
        code = code_digest(*STATISTICS_CODE, *SIMULATION_CODE)
        chosen = self.simulation.presets[self.simulation.preset]
        seeded = ({"seed": self.config.seed} | setting for setting in chosen.settings())
        return {digest(code, setting): setting for setting in seeded}

    def simulation_needs(self, name: str, resource: str) -> int:
        s = self.simulation_settings[name]
        return estimate_needs(
            s["n"], s["p"], s["trials"], s["permutations"], s.get("intervals", False)
        )[resource]
