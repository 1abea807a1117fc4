"""report.html: one file with its data, figures, style and script."""

from palmrt.files import write_text
from palmrt.report.folder import ResultFolder
from palmrt.report.privacy import SAMPLE_RECORD
from palmrt.report.sample_record import write_sample_record
from palmrt.report.script_data import script_data
from palmrt.report.templates import render
from palmrt.report.text import comparisons
from palmrt.report.text.assurance import assurances
from palmrt.report.text.calibration import calibration_section
from palmrt.report.text.captions import captions
from palmrt.report.text.cautions import caution_groups
from palmrt.report.text.disagreements import disagreements, unrefined_findings
from palmrt.report.text.findings import finding_groups
from palmrt.report.text.headline import headline
from palmrt.report.text.methods import methods_paragraph
from palmrt.report.text.people import head_count
from palmrt.report.text.provenance import (
    baseline,
    flow,
    missing_values,
    privacy_notice,
    run_facts,
    shared_config,
)
from palmrt.report.text.run_cautions import run_cautions
from palmrt.report.text.scale import medians_note
from palmrt.report.text.shortlist import shortlists
from palmrt.report.text.summary import summary_text


def write_page(folder: ResultFolder) -> None:
    """Write report.html, the record of named samples, and summary.txt for the terminal."""
    rows = folder.strongest_first(folder.rows, folder.level_test, folder.spread_test)
    index = {row: number for number, row in enumerate(rows)}
    cautions, warnings, record = caution_groups(folder), run_cautions(folder), folder.record
    paragraph, references = methods_paragraph(folder)
    page = render(
        "report.html",
        folder=folder,
        config=folder.config,
        cohort=folder.cohort,
        row_number=index.get,
        captions=captions(folder),
        head_count=head_count,
        comparisons=comparisons,
        headline=headline(folder),
        assurances=assurances(folder),
        unrefined=unrefined_findings(folder),
        permutes=any(test.permutes for test in folder.tests) or bool(folder.config.sets),
        findings=finding_groups(folder),
        shortlists=shortlists(folder),
        sets=folder.set_outcomes,
        disagreements=disagreements(folder),
        run_cautions=warnings,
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
    write_text(folder.path / "report.html", page)
    write_sample_record(folder)
    write_text(folder.path / "summary.txt", summary_text(folder))
