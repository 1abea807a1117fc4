"""run.json: what is needed to repeat a run."""

import platform
from collections.abc import Mapping
from datetime import UTC, datetime
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import palmrt
from palmrt.common.files import FORMAT_VERSION
from palmrt.config.analysis import Analysis
from palmrt.config.spec import Spec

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


def run_record(
    config: Analysis, spec: Spec, inputs: dict[str, Any], cohort_key: str
) -> dict[str, Any]:
    """`inputs` has each table's checksum, from the time at which the cohort was read."""
    return {
        "format_version": FORMAT_VERSION,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "config": config.as_dict(),
        "spec": spec.as_dict(),
        "inputs": inputs,
        "versions": _versions(),
        "cohort_key": cohort_key,
    }
