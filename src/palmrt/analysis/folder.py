"""A study's result folder: saving its cohort, tables and record, and loading them again."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

from palmrt.analysis.contents import ANALYSIS, EARLIER_STEPS, TABLES, ledger_of, stored
from palmrt.analysis.migration import migrated
from palmrt.analysis.study import Study
from palmrt.analysis.tabulation import Results
from palmrt.analysis.tsv import read_tsv, write_tsv
from palmrt.cohort.storage import load_cohort, save_cohort
from palmrt.common.errors import InputError
from palmrt.common.files import FORMAT_VERSION, checksum, locked, read_json, write_json
from palmrt.common.ledger import BOOKS, Ledger
from palmrt.config.spec import Spec
from palmrt.inference.registry import TESTS

_OF_THE_COHORT = ("cohort/cohort.json", "cohort/values.npz")
_DAMAGE = (ValueError, LookupError, TypeError, AttributeError, EOFError, BadZipFile)
"""What the readers raise on a file that was cut short or changed."""


def write_results(study: Study, folder: Path) -> None:
    """Write the tables beside a saved cohort, and then the run.json that ties all to its key."""
    views = (study.results, study.contrasts, study.sets, study.set_members)
    for name, view in zip(TABLES, views, strict=True):
        write_tsv(folder / name, view)
    files = {name: checksum(folder / name) for name in (*_OF_THE_COHORT, *TABLES)}
    write_json(folder / "run.json", study.run | {"files": files})


def _holds_another_table(path: Path, study: Study) -> bool:
    """Say whether the folder's results are of other data. A file that only moved is the same."""
    before = stored(path / "run.json", "inputs")
    if not isinstance(before, dict):
        return False
    now = study.run["inputs"]
    if {file["sha256"] for file in before.values()} != {file["sha256"] for file in now.values()}:
        return True
    table = stored(path / "run.json", "config", "table")
    panels: Any = table if isinstance(table, list) else [table]
    return [panel.get("sheet") for panel in panels] != [panel.sheet for panel in study.spec.panels]


def _spare_another_tables(ledger: Ledger, study: Study) -> None:
    if _holds_another_table(ledger.folder, study):
        reason = f"Warning: {ledger.folder} held results from a table that differs from this one."
        ledger.set_aside([ANALYSIS, *EARLIER_STEPS, "calibration"], reason)


def _withdraw_other_comparisons(study: Study) -> None:
    before = stored(study.path / "run.json", "config", "comparisons")
    for folder in study.path.glob("comparisons/*/"):
        if isinstance(before, dict) and folder.name in before.keys() - study.comparisons.keys():
            ledger = ledger_of(folder)
            _spare_another_tables(ledger, study)
            ledger.withdraw(ANALYSIS, *EARLIER_STEPS)


def save_study(study: Study, add: Callable[[Study, Path], None] | None = None) -> None:
    """Replace the analysis in the study's own folder. `add` writes whatever else belongs to it."""
    study.refuse_if_edited()
    for comparison in study.comparisons.values():
        save_study(comparison, add)
    # A step that has outlived its killed run may still be writing here.
    with locked(study.path / BOOKS / "lock", wait=True):
        ledger = ledger_of(study.path)
        with ledger.writing(ANALYSIS, succeeding=EARLIER_STEPS, seal="run.json") as fresh:
            save_cohort(study.cohort, fresh / "cohort")
            write_results(study, fresh)
            if add:
                add(study, fresh)
            _withdraw_other_comparisons(study)
            _spare_another_tables(ledger, study)


def _study_in(path: Path, run: dict[str, Any], comparisons: dict[str, Study]) -> Study:
    if run["format_version"] < FORMAT_VERSION:
        edited = [name for name in ledger_of(path).edited() if name in TABLES]
        return Study(*migrated(path, run), run, path, comparisons, edited)
    changed = [name for name, mark in run["files"].items() if checksum(path / name) != mark]
    if others := [name for name in changed if name not in TABLES]:
        raise ValueError(f"{others[0]} is not the one that its results came from")
    cohort = replace(load_cohort(path / "cohort"), spec=Spec(**run["spec"]))
    results = Results.of_views(*(read_tsv(path / name) for name in TABLES))
    return Study(cohort, results, run, path, comparisons, changed)


def _check_readable(study: Study) -> None:
    outcomes = [outcome for row in study.rows for outcome in row.outcomes.values()]
    if not outcomes or any(outcome.test not in TESTS for outcome in outcomes):
        raise ValueError("its tables lack results of palmrt's tests")
    study.tables.table[["estimate", "p_value", "q_value"]].astype(float)


def load_study(path: Path) -> Study:
    """Open a result folder of any release, with those of its comparisons that are still in it."""
    try:
        run = read_json(path / "run.json")
        if run["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path} was written by a newer palmrt. Upgrade to open it.")
        folders = (path / "comparisons" / name for name in run["config"].get("comparisons", {}))
        comparisons = {f.name: load_study(f) for f in folders if (f / "run.json").exists()}
        study = _study_in(path, run, comparisons)
        if study.edited:
            _check_readable(study)
    except InputError:
        raise
    except (FileNotFoundError, NotADirectoryError) as error:
        raise InputError(
            f"{path} is not a finished result folder: it has no {Path(error.filename).name}. Give "
            "the outdir of a run that has ended."
        ) from None
    except _DAMAGE as error:
        cause = str(error).partition("\n")[0] or "a file is cut short"
        if isinstance(error, KeyError):
            cause = f"{cause} is missing or unknown"
        raise InputError(f"{path} is damaged ({cause}). Run its analysis again.") from None
    return study
