"""The files that a run makes under `work/`, each named by the key of all that it depends on.

A file that exists therefore still holds, whatever its date and wherever the folder has been. Every
Snakemake process builds a plan, and a dry run does too, so it imports no numerics and never writes.
"""

import uuid
from functools import cached_property
from pathlib import Path
from typing import Any

from palmrt.analysis.contents import ANALYSIS, ledger_of, stored
from palmrt.common import limits
from palmrt.common.files import check_input_file, checksum, code_digest, digest, read_json
from palmrt.config.analysis import Analysis
from palmrt.config.spec import PRESENTATION

KEY = "[0-9a-f]{20}"
COHORT_FILES = ("cohort/cohort.json", "cohort/values.npz")
JOB_LIST = "jobs.json"
_NOT_DRAWN = {"title", "calibration", "outdir"}


def _without(config: Analysis, keys: set[str]) -> dict[str, Any]:
    return {key: value for key, value in config.as_dict().items() if key not in keys}


def numbers_of(config: Analysis) -> dict[str, Any]:
    """Give the keys of a config that bear on the result tables."""
    return _without(config, PRESENTATION)


def look_of(config: Analysis) -> dict[str, Any]:
    """Give the keys of a config that bear on the figures."""
    return _without(config, _NOT_DRAWN)


def trials_keys_of(config: Analysis) -> dict[str, Any]:
    """Give the keys of a config that bear on its calibration."""
    return _without(config, PRESENTATION - {"calibration"})


def _table_key(path: str) -> str:
    """A dry run cannot afford to read gigabytes of cells, so those go by their size and date."""
    status = Path(path).stat()
    is_huge = status.st_size > limits.FILE_BYTES
    return f"{status.st_size} {status.st_mtime_ns}" if is_huge else checksum(path)


def data_key(tables: list[str]) -> str:
    code = code_digest("**/*.py", "report/assets/*")
    return digest(code, {path: _table_key(path) for path in tables})


def work_of(data: Path, config: Analysis) -> Path:
    """Give the folder of an analysis's cohort and tables, within that of its data."""
    return data / digest(numbers_of(config))


def figures_of(data: Path, config: Analysis) -> Path:
    return work_of(data, config) / f"figures-{digest(look_of(config))}.zip"


def trials_of(data: Path, config: Analysis, part: int) -> Path:
    return work_of(data, config) / f"trials-{digest(config.calibration.model_dump())}-{part}.json"


def with_its_comparisons(config: Analysis) -> list[Analysis]:
    return [config, *map(config.comparison, config.comparisons)]


def key_of(folder: Path) -> str:
    """Give the key of the data and the settings, which a result carries in its run.json."""
    return f"{folder.parent.name}-{folder.name}"


class Plan:
    def __init__(self, config: Analysis) -> None:
        self.config = config
        self.out = Path(config.outdir)
        self.work = self.out / "work"
        self.logs = self.out / "logs"
        self.analyses = with_its_comparisons(config)

    @cached_property
    def tables(self) -> list[str]:
        return list(dict.fromkeys(path for each in self.analyses for path in each.paths))

    def require_tables(self) -> None:
        for analysis in self.analyses:
            for key, file in analysis.files.items():
                for path in file.paths:
                    check_input_file(path, key, file.most_bytes)

    @cached_property
    def data(self) -> Path:
        """The folder for these tables and this version's code. The tables must exist by now."""
        self.require_tables()
        return self.work / data_key(self.tables)

    def name_of(self, analysis: Analysis) -> str:
        """Give a comparison's name. The config's own analysis has none."""
        return "" if analysis is self.config else Path(analysis.outdir).name

    def test_results(self, analysis: Analysis, data: Path | None = None) -> list[Path]:
        """They are known once the analysis's cohort has been prepared.

        A cluster's job names its run's `data`, since the table may have been edited meanwhile.
        """
        kinds = read_json(work_of(data or self.data, analysis) / JOB_LIST)["jobs"].values()
        return [self.work / "tests" / f"{job}.json" for jobs in kinds for job in jobs]

    def _holds(self, analysis: Analysis) -> bool:
        out = Path(analysis.outdir)
        return (
            stored(out / "run.json", "cohort_key") == key_of(work_of(self.data, analysis))
            and stored(out / "run.json", "config") == analysis.as_dict()
            and ledger_of(out).is_intact(ANALYSIS)
        )

    def is_published(self) -> bool:
        """Say whether the result folder holds just what this run would put there."""
        return all(map(self._holds, self.analyses))

    @cached_property
    def receipt(self) -> Path:
        """What publishing writes for Snakemake, which would delete an edited result unasked.

        It is the last one as long as the folder holds what that one lists, and otherwise a new one.
        """
        last = next(self.work.glob("published-*.json"), None)
        if last and self.is_published():
            return last
        return self.work / f"published-{digest(uuid.uuid4().hex)}.json"
