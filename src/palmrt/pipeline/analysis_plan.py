"""The paths and settings of one analysis: the main one, or a comparison."""

from collections.abc import Iterable
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

from palmrt.config.analysis import Analysis
from palmrt.files import digest, read_json
from palmrt.pipeline.bundling import bundled, members
from palmrt.pipeline.freshness import outdated_outputs, package_key
from palmrt.registry import HUBER, kernel_families

_AFTER_THE_TESTS = {"fdr", "findings", "title", "synthetic", "report", "calibration", "comparisons"}
"""Config keys that change neither the cohort nor any p- or q-value."""


@lru_cache(maxsize=64)
def _job_list(path: Path, _modified: int) -> dict[str, Any]:
    return dict(read_json(path))


class AnalysisPlan:
    def __init__(self, config: Analysis, main_outdir: Path) -> None:
        self.config, self.out = config, Path(config.outdir)
        self.logs, self.work, self.cohort = (self.out / name for name in ("logs", "work", "cohort"))
        self._bundles: dict[tuple[str, ...], list[str]] = {}
        self.shared_work = main_outdir / "work"
        self.settings_key = digest(self.settings("cohort"), package_key())

    @property
    def tables(self) -> list[str]:
        return self.config.paths

    @cached_property
    def outdated(self) -> set[Path]:
        return outdated_outputs(self.config, self.settings_key)

    def settings(self, stage: str) -> dict[str, Any]:
        """The config as a stage sees it, without the keys whose change should not rerun it."""
        ignored = {
            "cohort": _AFTER_THE_TESTS,
            "calibrate": _AFTER_THE_TESTS - {"calibration"},
            "report": set(),
        }[stage]
        return {key: value for key, value in self.config.as_dict().items() if key not in ignored}

    def kernels(self, tests: Iterable[str]) -> list[str]:
        return [str(self.shared_work / "kernels" / family) for family in kernel_families(tests)]

    @property
    def analysis_kernels(self) -> list[str]:
        return self.kernels([*self.config.tests, *([HUBER.name] if self.config.sets else [])])

    def jobs(self) -> dict[str, Any]:
        path = self.cohort / "jobs.json"
        return _job_list(path, path.stat().st_mtime_ns)

    def _seconds(self) -> dict[str, float]:
        """Expected of each job of responses. Version 1.0 stored none."""
        needs = self.jobs()["needs"]
        return {name: needs[name].get("seconds", 1) for name in self.jobs()["responses"]}

    def test_results(self, cores: int | None) -> list[Path]:
        """Known once `prepare` has run. `cores` are this computer's, or None for a cluster."""
        folder, seconds = self.work / "tests", self._seconds()
        # Snakemake may ask again while the jobs run, and must then get the same answer.
        if (key := tuple(seconds)) not in self._bundles:
            self._bundles[key] = bundled(seconds, folder, None if self.config.batch_size else cores)
        names = dict.fromkeys(self._bundles[key] + self.jobs()["sets"])
        return [folder / f"{name}.json" for name in names]

    def job_files(self, name: str) -> list[Path]:
        """Of a job, or of a bundle of them."""
        return [self.cohort / "jobs" / f"{job}.npz" for job in self._members(name)]

    def needs(self, name: str, resource: str) -> int:
        amounts = [self.jobs()["needs"][job][resource] for job in self._members(name)]
        return int(sum(amounts) if resource == "runtime" else max(amounts))

    def _members(self, name: str) -> list[str]:
        return members(name, list(self._seconds())) if "-" in name else [name]
