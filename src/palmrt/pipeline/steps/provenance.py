"""run.json: what is needed to repeat a run."""

import platform
from collections.abc import Mapping
from datetime import UTC, datetime
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import palmrt
from palmrt.common.files import FORMAT_VERSION, read_json, write_json
from palmrt.config.analysis import Analysis
from palmrt.report.contents import ledger_of

_PACKAGES = (
    "snakemake",
    "numpy",
    "numba",
    "scipy",
    "pandas",
    "formulaic",
    "python-calamine",
    "matplotlib",
)


def _versions() -> Mapping[str, str]:
    versions = {"palmrt": palmrt.__version__, "python": platform.python_version()}
    for package in _PACKAGES:
        try:
            versions[package] = version(package)
        except PackageNotFoundError:
            versions[package] = "not in the job's environment"
    return versions


def write_provenance(config: Analysis, outdir: Path) -> None:
    """The checksums are those that `prepare` took, as a table may have been edited since."""
    prepared = read_json(outdir / "cohort" / "jobs.json")
    run = {
        "format_version": FORMAT_VERSION,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "config": config.as_dict(),
        "inputs": prepared["inputs"],
        "versions": _versions(),
        "cohort_key": prepared["key"],
    }
    with ledger_of(outdir).writing("provenance") as fresh:
        write_json(fresh / "run.json", run)
