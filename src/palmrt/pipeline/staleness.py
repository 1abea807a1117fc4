"""Which outputs were made from other tables, settings or code. It only reads.

Snakemake sees such a change through .snakemake, which a moved or copied folder is without. So
`prepare` stores a key for all that it depends on, and run.json holds the config.
"""

from collections.abc import Callable
from functools import cache
from pathlib import Path

from palmrt.analysis.contents import stored
from palmrt.common import limits
from palmrt.common.files import check_input_file, checksum, code_digest, digest
from palmrt.config.analysis import DEMO_TABLE, Analysis
from palmrt.config.blocks import TableFile


@cache
def package_key() -> str:
    return code_digest("**/*.py", "report/assets/*")


def _table_key(file: TableFile, path: str, key: str, hashed: Callable[[str], str]) -> str:
    """By content: a table replaced by one with an older date must still rerun what follows."""
    if file.sha256 and file.url:
        return file.sha256
    # The demo's rule, or one of a workflow that imports this one, may yet make the table.
    if path == DEMO_TABLE or not Path(path).exists():
        return ""
    check_input_file(path, key, file.most_bytes)
    status = Path(path).stat()
    # A dry run cannot afford to read gigabytes of cells.
    is_huge = status.st_size > limits.FILE_BYTES
    return f"{status.st_size} {status.st_mtime_ns}" if is_huge else hashed(path)


def cohort_key(config: Analysis, settings_key: str, hashed: Callable[[str], str] = checksum) -> str:
    """Of the tables as they are now, and of the settings and code behind `settings_key`."""
    tables = [
        [path, _table_key(file, path, key, hashed)]
        for key, file in config.files.items()
        for path in file.paths
    ]
    return digest(settings_key, tables)


def cohort_is_stale(config: Analysis, settings_key: str) -> bool:
    """Whether the folder's cohort is missing, or is of other tables, settings or code."""
    jobs = Path(config.outdir) / "cohort" / "jobs.json"
    return not jobs.exists() or stored(jobs, "key") != cohort_key(config, settings_key)


def tables_are_stale(config: Analysis) -> bool:
    """Whether the folder's results came from another cohort than the one that it now holds."""
    out = Path(config.outdir)
    return stored(out / "run.json", "cohort_key") not in (
        None,
        stored(out / "cohort/jobs.json", "key"),
    )


def run_is_stale(config: Analysis) -> bool:
    return stored(Path(config.outdir) / "run.json", "config") != config.as_dict()
