"""The main report's account of the further analyses."""

from dataclasses import dataclass
from urllib.parse import quote

import yaml

from palmrt.analysis.study import Study
from palmrt.inference.registry import TARGETS
from palmrt.inference.results import OK
from palmrt.report.analyses import Estimates, estimates_of, named_analyses, ranked_responses
from palmrt.report.text.headline import headline
from palmrt.report.text.meanings import shift_meaning, spread_meaning
from palmrt.report.text.participants import head_count
from palmrt.report.text.run_cautions import banner
from palmrt.report.text.wording import effect, number

MOST_ROWS = 300

FAMILIES = (
    "Each analysis is a false-discovery family of its own: its q-values are taken across its "
    "responses, test by test, and know nothing of the other analyses. The more analyses you look "
    "through, the more false findings you will meet in all."
)
NOT_A_DIFFERENCE = (
    "A finding in one subgroup and not in another is not a difference between them. One may just "
    "miss the threshold, or have fewer samples. Compare the estimates and their intervals; nothing "
    "here tests whether two analyses differ, but `by` in the exposure does."
)


@dataclass(frozen=True)
class AnalysisSummary:
    name: str
    link: str
    changes: str
    size: str
    headline: str
    cautions: int


@dataclass(frozen=True)
class LinedUp:
    """A table with a column for each analysis. A cell is its text, and whether it is a finding."""

    target: str
    headings: list[tuple[str, str]]
    rows: list[tuple[str, list[tuple[str, bool]]]]
    left_out: int


def analysis_summaries(study: Study) -> list[AnalysisSummary]:
    summaries = []
    for name, analysis in named_analyses(study):
        is_main = analysis is study
        changes = {} if is_main else study.spec.comparisons[name]
        changes = study.redactor.settings(analysis.redactor.settings(changes))
        written = yaml.safe_dump(changes, default_flow_style=True, allow_unicode=True, width=10**6)
        summaries.append(
            AnalysisSummary(
                name,
                "#findings" if is_main else f"comparisons/{quote(name)}/report.html",
                written.strip()[1:-1] if changes else "",
                head_count(analysis.cohort.whole),
                headline(analysis),
                len(banner(analysis)),
            )
        )
    return summaries


def _cell(column: Estimates, response: str) -> tuple[str, bool]:
    row = column.rows.get(response)
    if row is None or (outcome := row.of(column.test)).status != OK:
        return "not tested", False
    parts = [effect(outcome), f"q\xa0=\xa0{number(outcome.q_value)}"]
    return "; ".join(filter(None, parts)), row.is_found_by(column.test)


def _meaning(column: Estimates) -> str:
    study = column.study
    if column.test.target == "level":
        return f"{column.test.title}: {shift_meaning(study, column.contrast)}"
    return f"{column.test.title}: {spread_meaning(study, column.contrast)}"


def lined_up(study: Study) -> list[LinedUp]:
    tables = []
    for target in TARGETS:
        columns = estimates_of(study, target)
        labels = list(ranked_responses(columns).items())
        rows = [(label, [_cell(c, name) for c in columns]) for name, label in labels[:MOST_ROWS]]
        names = (", ".join(filter(None, [c.name, c.contrast.exposure])) for c in columns)
        headings = list(zip(names, map(_meaning, columns), strict=True))
        if rows:
            tables.append(LinedUp(target, headings, rows, len(labels) - len(rows)))
    return tables
