"""A study's result folder: saving its cohort, tables and record, and loading them again."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from palmrt.analysis.contents import FILES, REPORT_STEPS, ledger_of, stored
from palmrt.analysis.migration import migrated
from palmrt.analysis.provenance import run_record
from palmrt.analysis.study import Study
from palmrt.analysis.tabulation import Tables
from palmrt.analysis.tsv import read_tsv, write_tsv
from palmrt.cohort.storage import load_cohort, save_cohort
from palmrt.common.errors import InputError
from palmrt.common.files import FORMAT_VERSION, read_json, write_json
from palmrt.config.analysis import Analysis
from palmrt.config.spec import Spec


def _holds_another_table(path: Path, config: Analysis, inputs: dict[str, Any]) -> bool:
    """Whether the folder's results are of other data. A file that has only moved is the same."""
    before = stored(path / "run.json", "inputs") or stored(path / "cohort/jobs.json", "inputs")
    if not isinstance(before, dict):
        return False
    if {file["sha256"] for file in before.values()} != {file["sha256"] for file in inputs.values()}:
        return True
    table = stored(path / "run.json", "config", "table") or config.as_dict()["table"]
    panels: Any = table if isinstance(table, list) else [table]
    return [panel.get("sheet") for panel in panels] != [panel.sheet for panel in config.panels]


@contextmanager
def replacing_the_cohort(path: Path, config: Analysis, inputs: dict[str, Any]) -> Iterator[Path]:
    """Give a folder to save a cohort in. The results of another table are then set aside."""
    ledger = ledger_of(path)
    with ledger.writing("prepare") as fresh:
        yield fresh / "cohort"
        if _holds_another_table(path, config, inputs):
            reason = f"Warning: {path} held results from a table that differs from this one."
            ledger.set_aside(FILES, reason)


def save_tables(tables: Tables, path: Path) -> None:
    with ledger_of(path).writing("gather", outdating=REPORT_STEPS) as fresh:
        write_tsv(fresh / "results.tsv", tables.results)
        write_tsv(fresh / "contrasts.tsv", tables.contrasts)
        write_tsv(fresh / "sets.tsv", tables.sets)
        write_tsv(fresh / "set-members.tsv", tables.set_members)


def save_run(run: dict[str, Any], path: Path) -> None:
    with ledger_of(path).writing("provenance", outdating=["page", "workbook"]) as fresh:
        write_json(fresh / "run.json", run)


def save_study(study: Study) -> None:
    """Write all that `load_study` needs, to the study's own path."""
    for comparison in study.comparisons.values():
        save_study(comparison)
    inputs = study.run["inputs"]
    with replacing_the_cohort(study.path, study.spec, inputs) as fresh:
        save_cohort(study.cohort, fresh)
        write_json(fresh / "jobs.json", {"key": study.run.get("cohort_key"), "inputs": inputs})
    save_tables(study.tables, study.path)
    save_run(study.run, study.path)


def _load_tables(path: Path) -> Tables:
    return Tables(*(read_tsv(path / name) for name in FILES["gather"]))


def prepared_run(path: Path, config: Analysis) -> dict[str, Any]:
    """Make a folder's run.json. Its checksums are those of the time when the cohort was read."""
    prepared = read_json(path / "cohort" / "jobs.json")
    spec = Spec(**read_json(path / "cohort" / "cohort.json")["spec"]).presented_as(config)
    return run_record(config, spec, prepared["inputs"], prepared["key"])


def load_study(path: Path, of_this_run: Analysis | None = None) -> Study:
    """Open a result folder of any release, with those of its comparisons that are still in it.

    A step that does not wait for run.json gives the config `of_this_run`.
    """
    run = prepared_run(path, of_this_run) if of_this_run else read_json(path / "run.json")
    if run["format_version"] > FORMAT_VERSION:
        raise InputError(f"{path} was written by a newer palmrt. Upgrade to open it.")
    if run.get("cohort_key") not in (None, stored(path / "cohort/jobs.json", "key")):
        raise InputError(
            f"{path} is not a finished result folder: its cohort is not the one that its "
            "results came from. Run its analysis again."
        )
    comparisons = {
        name: load_study(path / "comparisons" / name, of_this_run and of_this_run.comparison(name))
        for name in run["config"].get("comparisons", {})
        if of_this_run or (path / "comparisons" / name / "run.json").exists()
    }
    if run["format_version"] < FORMAT_VERSION:
        return Study(*migrated(path, run), run, path, comparisons)
    cohort = replace(load_cohort(path / "cohort"), spec=Spec(**run["spec"]))
    return Study(cohort, _load_tables(path), run, path, comparisons)


def opened_study(path: Path) -> Study:
    """Load a folder that a user has named, and say what is wrong if it is no result folder."""
    try:
        return load_study(path)
    except (FileNotFoundError, NotADirectoryError) as error:
        raise InputError(
            f"{path} is not a finished result folder: it has no {Path(error.filename).name}. Give "
            "the outdir of a run that has ended."
        ) from None
    except (ValueError, KeyError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"{path} is damaged ({cause}). Run its analysis again.") from None
