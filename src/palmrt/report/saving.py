"""Writing a study's report into its result folder."""

import pandas as pd

from palmrt.analysis.contents import (
    DRAWN_WITH,
    FOR_THE_PAGE,
    drawn_settings,
    edited_sources,
    ledger_of,
)
from palmrt.analysis.privacy import SAMPLE_RECORD
from palmrt.analysis.study import Study
from palmrt.analysis.tsv import read_tsv, write_tsv
from palmrt.common.files import read_json, write_json, write_text
from palmrt.report.page import page_of, sample_record
from palmrt.report.text.calibration_section import StoredCalibration
from palmrt.report.text.headline import summary_text
from palmrt.report.workbook import fill_workbook


def write_figures(study: Study, processes: int = 1) -> None:
    from palmrt.report.figures.catalogue import draw_figures  # only this step needs Matplotlib

    ledger = ledger_of(study.path)
    ledger.withdraw("figures", "page")  # so that neither outlasts a failure
    with ledger.writing("figures") as fresh:
        write_json(fresh / DRAWN_WITH, drawn_settings(study.run["config"]))
        draw_figures(study, fresh, processes)


def _calibration(study: Study) -> StoredCalibration | None:
    """One whose files were edited or lost counts as stale."""
    folder = study.path / "calibration"
    if not (folder / "key.json").exists():
        return None
    edited = edited_sources(ledger_of(study.path), "calibration")
    tables = [folder / "null.tsv", folder / "power.tsv"]
    if edited or not all(table.exists() for table in tables):
        return StoredCalibration("", pd.DataFrame(), pd.DataFrame())
    return StoredCalibration(read_json(folder / "key.json"), *map(read_tsv, tables))


def write_page(study: Study) -> None:
    """Write report.html, the record of named samples, and summary.txt for the terminal."""
    ledger = ledger_of(study.path)
    pictures = {
        name.replace(FOR_THE_PAGE, "figures"): (study.path / name).read_bytes()
        for name in ledger.files("figures", "calibration")
        if name.endswith((".png", ".pdf"))
        and "/responses/" not in name
        and (study.path / name).exists()
    }
    page = page_of(study, pictures, _calibration(study))
    with ledger.writing("page") as fresh:
        write_text(fresh / "report.html", page)
        write_tsv(fresh / SAMPLE_RECORD, sample_record(study))
        write_text(fresh / "summary.txt", summary_text(study))


def write_workbook(study: Study) -> None:
    with ledger_of(study.path).writing("workbook") as fresh:
        fill_workbook(study, fresh / "results.xlsx")
