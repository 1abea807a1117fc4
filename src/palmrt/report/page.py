"""report.html, as one file with its data, figures, style and script; and the files beside it."""

import base64
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from palmrt.common.files import write_text
from palmrt.inference.descriptive import principal_components
from palmrt.report.contents import FIGURE_DPI, ledger_of
from palmrt.report.folder import ResultFolder
from palmrt.report.privacy import SAMPLE_RECORD
from palmrt.report.script_data import script_data
from palmrt.report.text import further_analyses, wording
from palmrt.report.text.account import (
    baseline,
    flow,
    missing_values,
    privacy_notice,
    run_facts,
    shared_config,
)
from palmrt.report.text.assurance import assurances
from palmrt.report.text.calibration_section import calibration_section
from palmrt.report.text.captions import captions
from palmrt.report.text.cautions import caution_groups
from palmrt.report.text.disagreements import disagreements, unrefined_findings
from palmrt.report.text.findings import finding_groups, shortlists
from palmrt.report.text.headline import headline, summary_text
from palmrt.report.text.methods import methods_paragraph
from palmrt.report.text.participants import head_count, pair_count
from palmrt.report.text.run_cautions import banner, routine_notes
from palmrt.report.text.scale import medians_note
from palmrt.report.text.set_findings import set_rows, sets_note
from palmrt.report.tsv import write_tsv

_ASSETS = Path(__file__).parent / "assets"


def _embedded(path: Path) -> str | None:
    if not path.exists():
        return None
    return f"data:image/png;base64,{base64.b64encode(path.read_bytes()).decode()}"


def _inches_wide(path: Path) -> float:
    """From the PNG's header."""
    with path.open("rb") as picture:
        return int.from_bytes(picture.read(20)[16:]) / FIGURE_DPI


def render(template: str, **values: Any) -> str:
    """Every value is escaped, so users' text stays text."""
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_ASSETS),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    templates.filters.update(number=wording.number, percent=wording.percent, effect=wording.effect)
    templates.filters.update(thousands="{:,}".format, embedded=_embedded, inches=_inches_wide)
    return templates.get_template(template).render(**values)


def _sample_record(folder: ResultFolder) -> pd.DataFrame:
    """It names people, and stays in the result folder when the report is forwarded."""
    cohort, record = folder.cohort, folder.cohort.record
    lines = [(row, "dropped", drop.reason) for drop in record.drops for row in drop.rows]
    lines += [(row, "not analysed", "in the metadata only") for row in record.unmatched_metadata]
    names = cohort.row_names
    if names:  # version 1.0 did not store them
        empty = (name for name, has in zip(names, cohort.has_values, strict=True) if not has)
        lines += [(name, "not analysed", "no response has a value") for name in empty]
    if names and (components := principal_components(cohort.y, cohort.design)):
        lines += [
            (names[row], "outlying, and analysed", f"number {k} in the principal components")
            for k, row in enumerate(components.rows[components.outlying], 1)
        ]
    return pd.DataFrame(lines, columns=["id", "what", "why"])


def write_page(folder: ResultFolder) -> None:
    """Write report.html, the record of named samples, and summary.txt for the terminal."""
    rows = folder.strongest_first(folder.rows, folder.level_test, folder.spread_test)
    index = {row: number for number, row in enumerate(rows)}
    cautions, warnings, record = caution_groups(folder), banner(folder), folder.record
    paragraph, references = methods_paragraph(folder)
    page = render(
        "report.html",
        folder=folder,
        config=folder.config,
        cohort=folder.cohort,
        row_number=index.get,
        captions=captions(folder),
        head_count=head_count,
        pairing=pair_count(folder.cohort),
        routine=routine_notes(folder),
        comparisons=further_analyses,
        headline=headline(folder),
        assurances=assurances(folder),
        unrefined=unrefined_findings(folder),
        permutes=any(test.permutes for test in folder.tests) or bool(folder.config.sets),
        findings=finding_groups(folder),
        shortlists=shortlists(folder),
        sets=set_rows(folder),
        sets_note=sets_note(folder),
        disagreements=disagreements(folder),
        banner=warnings,
        cautions=cautions,
        flow=flow(record),
        missing=missing_values(folder),
        calibration=calibration_section(folder),
        methods=paragraph,
        references=references,
        facts=run_facts(folder),
        config_text=shared_config(folder),
        baseline=baseline(folder),
        privacy=privacy_notice(folder),
        sample_record=SAMPLE_RECORD,
        medians_note=medians_note(folder),
        data=script_data(folder, rows, cautions),
    )
    with ledger_of(folder.path).writing("page") as fresh:
        write_text(fresh / "report.html", page)
        write_tsv(fresh / SAMPLE_RECORD, _sample_record(folder))
        write_text(fresh / "summary.txt", summary_text(folder))
