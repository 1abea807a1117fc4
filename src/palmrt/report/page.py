"""report.html, as one file with its data, figures, style and script."""

import base64
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from palmrt.analysis.contents import FIGURE_DPI
from palmrt.analysis.privacy import SAMPLE_RECORD
from palmrt.analysis.study import Study
from palmrt.cohort.model import Cohort
from palmrt.inference.descriptive import principal_components
from palmrt.report.script_data import script_data
from palmrt.report.text import further_analyses, wording
from palmrt.report.text.account import (
    baseline,
    exposures,
    flow,
    hidden_figures,
    missing_values,
    privacy_notice,
    run_facts,
    shared_card,
    shared_config,
)
from palmrt.report.text.assurance import assurances
from palmrt.report.text.calibration_section import StoredCalibration, calibration_section
from palmrt.report.text.captions import captions
from palmrt.report.text.cautions import caution_groups
from palmrt.report.text.disagreements import disagreements
from palmrt.report.text.findings import finding_groups, shortlists
from palmrt.report.text.headline import headline, small_print
from palmrt.report.text.meanings import medians_note
from palmrt.report.text.methods import methods_paragraph
from palmrt.report.text.paragraph import results_paragraph
from palmrt.report.text.participants import head_count, pair_count
from palmrt.report.text.run_cautions import banner, routine_notes
from palmrt.report.text.set_findings import set_rows, sets_note

ASSETS = Path(__file__).parent / "assets"


def _embedded(content: bytes, kind: str = "") -> str:
    kind = kind or ("application/pdf" if content.startswith(b"%PDF") else "image/png")
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def _page_count(pdf: bytes) -> int:
    return len(re.findall(rb"/Type /Page\b", pdf))


def _inches_wide(png: bytes) -> float:
    """Read the width from the PNG's header."""
    return int.from_bytes(png[16:20]) / FIGURE_DPI


def render(template: str, **values: Any) -> str:
    """Every value is escaped, so users' text stays text."""
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(ASSETS),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    templates.filters.update(number=wording.number, percent=wording.percent, effect=wording.effect)
    templates.filters.update(thousands="{:,}".format, embedded=_embedded, inches=_inches_wide)
    templates.filters.update(page_count=_page_count)
    return templates.get_template(template).render(**values)


def _left_out_lines(cohort: Cohort) -> list[tuple[str, str, str]]:
    lines = [(row, "dropped", drop.reason) for drop in cohort.record.drops for row in drop.rows]
    unused = ((row, drop.reason) for drop in cohort.unused for row in drop.rows)
    return lines + [(row, "not analysed", reason) for row, reason in unused if row]


def sample_record(study: Study) -> pd.DataFrame:
    """It names people, and stays in the result folder when the report is forwarded."""
    cohort = study.cohort
    lines = _left_out_lines(cohort)
    everywhere = {name for name, _, _ in lines}
    for entry in cohort.entries:
        own = (line for line in _left_out_lines(entry) if line[0] not in everywhere)
        lines += [(name, f"{what} for {entry.whole.exposure}", why) for name, what, why in own]
    unmatched = cohort.record.unmatched_metadata
    lines += [(row, "not analysed", "in the metadata only") for row in unmatched]
    names = [] if study.is_a_screen else cohort.row_names
    if names and (components := principal_components(cohort.y, cohort.design)):
        lines += [
            (names[row], "outlying, and analysed", f"number {k} in the principal components")
            for k, row in enumerate(components.rows[components.outlying], 1)
        ]
    return pd.DataFrame(lines, columns=["id", "what", "why"])


def page_of(
    study: Study, pictures: Mapping[str, bytes], calibration: StoredCalibration | None = None
) -> str:
    """The `pictures` are PNGs and PDFs, by such names as `figures/volcano.png`."""
    rows = study.strongest_first(study.rows, *study.finding_tests)
    findings = finding_groups(study)
    index = {row: number for number, row in enumerate(rows)}
    cautions = caution_groups(study)
    paragraph, references = methods_paragraph(study)
    return render(
        "report.html",
        study=study,
        spec=study.spec,
        cohort=study.cohort,
        row_number=index.get,
        captions=captions(study),
        head_count=head_count,
        pairing=pair_count(study.cohort.whole),
        routine=routine_notes(study),
        comparisons=further_analyses,
        headline=headline(study),
        assurances=assurances(study),
        permutes=any(test.permutes for test in study.tests) or bool(study.spec.sets),
        findings=findings,
        small_print=small_print(study),
        results=results_paragraph(study),
        exposures=exposures(study),
        shortlists=shortlists(study),
        sets=set_rows(study),
        sets_note=sets_note(study),
        disagreements=disagreements(study),
        banner=banner(study),
        cautions=cautions,
        card=shared_card(study),
        flow=flow(study),
        missing=missing_values(study),
        calibration=calibration_section(study, calibration),
        pictures=pictures,
        methods=paragraph,
        references=references,
        facts=run_facts(study),
        config_text=shared_config(study),
        baseline=baseline(study),
        privacy=privacy_notice(study),
        hidden_figures=hidden_figures(study),
        sample_record=SAMPLE_RECORD,
        medians_note=medians_note(study),
        data=script_data(study, rows, findings, cautions),
    )
