"""What the Snakefile needs to know: paths, and the settings on which each rule depends.

Every Snakemake process builds a plan, twice for each cluster job, and a dry run does too. So it
imports no numerics, and it never writes.
"""

import json
import shlex
import sys
from collections.abc import Iterable
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import palmrt
from palmrt.analysis.contents import (
    DRAWN_WITH,
    FILES,
    NOT_DRAWN,
    drawn_settings,
    edited_sources,
    ledger_of,
    simulation_files,
    stored,
)
from palmrt.bundle import ROOT
from palmrt.common.errors import InputError
from palmrt.common.files import (
    check_input_file,
    code_digest,
    digest,
    read_json,
)
from palmrt.common.ledger import BOOKS
from palmrt.config.analysis import DEMO_TABLE, Analysis
from palmrt.config.blocks import TableFile
from palmrt.config.merging import resolve
from palmrt.config.simulation import Setting
from palmrt.inference.registry import HUBER, TESTS, kernel_families
from palmrt.pipeline.bundling import bundled, members
from palmrt.pipeline.frozen_config import frozen_config
from palmrt.pipeline.guards import check_outdir, refuse_unsafe_options
from palmrt.pipeline.process import stop
from palmrt.pipeline.resources import (
    CALIBRATION_PARTS,
    SIMULATION_CODE,
    STATISTICS_CODE,
    estimate_needs,
    in_turn,
)
from palmrt.pipeline.snakemake_private import Engine, quote_python_for_jobs
from palmrt.pipeline.staleness import cohort_is_stale, package_key, run_is_stale, tables_are_stale
from palmrt.pipeline.warm_start import keep_steps_to_themselves

_AFTER_THE_TESTS = {"title", "synthetic", "report", "figures", "calibration", "comparisons"}
"""Config keys that change neither the cohort, nor whether it is refused, nor the result tables."""


@lru_cache(maxsize=64)
def _job_list(path: Path, _modified: int) -> dict[str, Any]:
    return dict(read_json(path))


class AnalysisPlan:
    def __init__(self, config: Analysis, main_outdir: Path) -> None:
        self.config = config
        self.out = Path(config.outdir)
        self.logs, self.work, self.cohort = (self.out / name for name in ("logs", "work", "cohort"))
        self._bundles: dict[tuple[str, ...], list[str]] = {}
        self._stale: dict[str, bool] = {}
        self.shared_work = main_outdir / "work"
        self.settings_key = digest(self.settings("cohort"), package_key())

    @property
    def tables(self) -> list[str]:
        return self.config.paths

    def mark(self, step: str) -> Path:
        """A rule's output is this empty file, since Snakemake deletes outputs without asking."""
        return self.out / BOOKS / f"{step}.done"

    @cached_property
    def has_stale_cohort(self) -> bool:
        return cohort_is_stale(self.config, self.settings_key)

    def is_current(self) -> bool:
        """Whether the folder's results are now those of the config and its tables."""
        if cohort_is_stale(self.config, self.settings_key):
            return False
        return not tables_are_stale(self.config) and not run_is_stale(self.config)

    def _is_stale(self, step: str) -> bool:
        ledger = ledger_of(self.out)
        if ledger.lacks_files(step) or edited_sources(ledger, step):
            return True
        if step == "prepare":
            return self.has_stale_cohort
        if step == "gather":
            return tables_are_stale(self.config)
        if step == "figures":
            return stored(self.out / DRAWN_WITH) != drawn_settings(self.config.as_dict())
        return step == "provenance" and run_is_stale(self.config)

    def is_stale(self, step: str) -> bool:
        """Whether a step must run, though Snakemake may take it for done.

        Snakemake asks again while the jobs run, and must then get the same answer.
        """
        if step not in self._stale:
            self._stale[step] = self._is_stale(step)
        return self._stale[step]

    def settings(self, stage: str) -> str:
        """The config as JSON for a stage, without the keys whose change should not rerun it."""
        ignored = {
            "cohort": _AFTER_THE_TESTS,
            "calibrate": _AFTER_THE_TESTS - {"calibration"},
            "figures": NOT_DRAWN,
            "report": set(),
        }[stage]
        return json.dumps({k: v for k, v in self.config.as_dict().items() if k not in ignored})

    def kernels(self, tests: Iterable[str]) -> list[str]:
        return [str(self.shared_work / "kernels" / family) for family in kernel_families(tests)]

    @property
    def analysis_kernels(self) -> list[str]:
        return self.kernels([*self.jobs()["tests"], *([HUBER.name] if self.config.sets else [])])

    def jobs(self) -> dict[str, Any]:
        path = self.cohort / "jobs.json"
        return _job_list(path, path.stat().st_mtime_ns)

    def _seconds(self) -> dict[str, float]:
        """Expected of each job of responses. Version 1.0 stored none."""
        needs = self.jobs()["needs"]
        names = self.jobs()["responses"] + self.jobs().get("whole", [])
        return {name: needs[name].get("seconds", 1) for name in names}

    def _bundled(self, seconds: dict[str, float], folder: Path, cores: int | None) -> list[Path]:
        """The files for Snakemake to make. `cores` are this computer's, or None for a cluster."""
        # Snakemake may ask again while the jobs run, and must then get the same answer.
        if (key := tuple(seconds)) not in self._bundles:
            self._bundles[key] = bundled(seconds, folder, None if self.config.batch_size else cores)
        return [folder / f"{name}.json" for name in self._bundles[key]]

    def test_results(self, cores: int | None) -> list[Path]:
        """Known once `prepare` has run."""
        folder = self.work / "tests"
        sets = [folder / f"{name}.json" for name in self.jobs()["sets"]]
        return list(dict.fromkeys(self._bundled(self._seconds(), folder, cores) + sets))

    def job_files(self, name: str) -> list[Path]:
        """Of a job, or of a bundle of them."""
        return [self.cohort / "jobs" / f"{job}.npz" for job in members(name, list(self._seconds()))]

    def needs(self, name: str, resource: str) -> int:
        jobs = members(name, list(self._seconds()))
        return in_turn([self.jobs()["needs"][job] for job in jobs], resource)


class Plan(AnalysisPlan):
    def __init__(self, workflow: Any, given: dict[str, Any]) -> None:
        self.engine = Engine(workflow)
        quote_python_for_jobs()
        try:
            self.is_module = self.engine.is_module
            self.frozen = frozen_config(self.engine, given)
            config, self.simulation = resolve(self.frozen.content, self.frozen.files)
            super().__init__(config, Path(config.outdir))
            self.comparisons = {
                name: AnalysisPlan(config.comparison(name), self.out) for name in config.comparisons
            }
            self.analyses = [self, *self.comparisons.values()]
            if self.engine.is_main_process:  # a job relies on this, and reads no table
                if not self.engine.runs_steps_as_they_are:
                    keep_steps_to_themselves()
                if not self.is_module:
                    refuse_unsafe_options(sys.argv)
                for analysis in self.analyses:
                    check_outdir(analysis.config, self.simulation.preset)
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

    def check_cohorts(self) -> None:
        """Read each new cohort before anything is written, where a refusal would cost something.

        That is where results exist, or where one analysis could start before another's mistake
        shows. Elsewhere it is left to `prepare`, as is a table that a rule has yet to make.
        """
        if not self.comparisons and not self.cohort.exists():
            return
        for name, analysis in {"": self, **self.comparisons}.items():
            if analysis.has_stale_cohort and all(Path(table).exists() for table in analysis.tables):
                from palmrt.cohort.assembly import assemble  # needs the numerics

                try:
                    assemble(analysis.config)
                except InputError as error:
                    stop(f"comparisons.{name}: {error}" if name else error)

    def in_comparisons(self, *steps: str) -> list[Path]:
        return [analysis.mark(step) for analysis in self.comparisons.values() for step in steps]

    @cached_property
    def marks_of_files(self) -> dict[str, Path]:
        """For each file that can be asked for by its path in the outdir, the mark of its step."""
        marks = {}
        for analysis in self.analyses:
            for step in ("gather", "provenance", "page", "workbook"):
                for name in FILES[step]:
                    marks[str((analysis.out / name).relative_to(self.out))] = analysis.mark(step)
        if self.is_module:  # the main analysis's files are then outputs of their own rules
            return {name: mark for name, mark in marks.items() if "/" in name}
        for name in FILES["calibration"]:
            marks[name] = self.mark("calibration")
        for name in simulation_files(self.simulation.preset):
            marks[name] = self.mark(f"rates-{self.simulation.preset}")
        return marks

    def command(self, script: str) -> str:
        """For `shell:`. `script:` is slower to start, and does not quote Python's path."""
        scripts = ROOT / "scripts"
        python = [sys.executable]
        if self.engine.deploys_conda:
            python = ["python", str(scripts / "with_palmrt.py"), str(Path(palmrt.__file__).parent)]
        return shlex.join([*python, str(scripts / script)])

    @property
    def calibration_kernels(self) -> list[str]:
        one_by_one = [name for name in self.jobs()["tests"] if TESTS[name].scope == "response"]
        return self.kernels([*one_by_one, HUBER.name] if one_by_one else [])

    @property
    def simulation_kernels(self) -> list[str]:
        settings = self.simulation_settings.values()
        return self.kernels({name for each in settings for name in each.get("tests", [HUBER.name])})

    def calibration_needs(self, resource: str) -> int:
        n, columns = self.jobs()["shape"]
        settings = self.config.calibration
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

    def settings_in(self, name: str) -> dict[str, Setting]:
        """Those of a simulation's job, or of a bundle of them."""
        return {
            job: self.simulation_settings[job]
            for job in members(name, list(self.simulation_settings))
        }

    def simulation_results(self, cores: int | None) -> list[Path]:
        seconds = {
            job: _needs_of(each)["seconds"] for job, each in self.simulation_settings.items()
        }
        return self._bundled(seconds, self.work / "simulation", cores)

    def simulation_needs(self, name: str, resource: str) -> int:
        return in_turn([*map(_needs_of, self.settings_in(name).values())], resource)


def _needs_of(setting: Setting) -> dict[str, Any]:
    n, columns, trials, permutations = (setting[k] for k in ("n", "p", "trials", "permutations"))
    return estimate_needs(n, columns, trials, permutations, setting.get("intervals", False))
