"""Writing a study with its report into its result folder."""

import shutil
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from palmrt.analysis.contents import FOR_THE_PAGE, ledger_of
from palmrt.analysis.folder import save_study
from palmrt.analysis.privacy import SAMPLE_RECORD
from palmrt.analysis.study import Study
from palmrt.analysis.tsv import read_tsv, write_tsv
from palmrt.common.files import read_json, write_text
from palmrt.report.page import page_of, sample_record
from palmrt.report.text.calibration_section import StoredCalibration
from palmrt.report.text.headline import summary_text
from palmrt.report.workbook import fill_workbook


def draw_into(study: Study, folder: Path, processes: int = 1) -> None:
    from palmrt.report.figures.catalogue import draw_figures  # only this step needs Matplotlib

    draw_figures(study, folder, processes)


def _calibration(study: Study) -> StoredCalibration | None:
    """One whose files were edited or lost counts as stale."""
    folder = study.path / "calibration"
    if not (folder / "key.json").exists():
        return None
    tables = [folder / "null.tsv", folder / "power.tsv"]
    if ledger_of(study.path).edited("calibration") or not all(table.exists() for table in tables):
        return StoredCalibration("", pd.DataFrame(), pd.DataFrame())
    return StoredCalibration(read_json(folder / "key.json"), *map(read_tsv, tables))


def _pictures(study: Study, fresh: Path) -> dict[str, bytes]:
    """Give those that the page embeds, by their paths in the result folder."""
    places = [
        ("figures", fresh / "figures"),
        ("figures", fresh / FOR_THE_PAGE),
        ("calibration", study.path / "calibration"),
    ]
    return {
        f"{name}/{path.name}": path.read_bytes()
        for name, place in places
        for path in (*place.glob("*.png"), *place.glob("*.pdf"))
    }


def save_with_report(study: Study, draw: Callable[[Study, Path], None] = draw_into) -> None:
    """`draw` puts a study's figures in a folder."""

    def add_report(study: Study, fresh: Path) -> None:
        draw(study, fresh)
        page = page_of(study, _pictures(study, fresh), _calibration(study))
        shutil.rmtree(fresh / FOR_THE_PAGE, ignore_errors=True)
        write_text(fresh / "report.html", page)
        write_tsv(fresh / SAMPLE_RECORD, sample_record(study))
        write_text(fresh / "summary.txt", summary_text(study))
        fill_workbook(study, fresh / "results.xlsx")

    save_study(study, add_report)
