"""`palmrt check`: what a config would analyse."""

import textwrap
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from palmrt.cohort.assembly import cohort_and_table
from palmrt.cohort.model import Cohort
from palmrt.cohort.sides.contrast import Contrast
from palmrt.common.errors import InputError, counted, some_of
from palmrt.common.messages import with_severity
from palmrt.config.analysis import Analysis
from palmrt.config.comparisons import in_a_comparison
from palmrt.inference.dispatch import Options, contrast_outcomes
from palmrt.inference.registry import TESTS
from palmrt.inference.results import OK
from palmrt.pipeline.guards import check_outdir
from palmrt.report.panels import unused_figure_keys
from palmrt.report.text.card import card_text, cut
from palmrt.report.text.participants import (
    strata_name,
    who_is_compared,
)
from palmrt.report.text.phrases import phrases_of
from palmrt.tables.table import Table

_SHOWN_ROWS = 4
_SHOWN_CONTRASTS = 20
_SHOWN_COLUMNS = 6
_WIDEST_CELL = 24


def _obstacles(contrast: Contrast, cohort: Cohort) -> list[str | None]:
    """For each response, say why the test behind the findings of level cannot test it."""
    test = cohort.spec.test_of("level")
    if test is None or test.scope == "response":
        return contrast.obstacles
    options = Options(cohort.spec.permutations, cohort.spec.seed, cohort.spec.alpha)
    outcomes = contrast_outcomes(contrast.matrix, contrast.design, [test.name], options)
    return [None if outcome.status == OK else outcome.status for (outcome,) in outcomes]


def _aligned(table: list[list[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for first, *cells in table:
        numbers = (cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True))
        yield "  " + "  ".join([first.ljust(widths[0]), *numbers])


def first_rows(table: Table, wanted: Iterable[str | None]) -> Iterator[str]:
    """Show a corner of the table as it was read, where a misreading is seen at a glance."""
    names = [name for name in dict.fromkeys(wanted) if name in table.columns]
    columns = [table.columns[name or ""] for name in names[:_SHOWN_COLUMNS]]
    rows = [[column.name for column in columns]]
    for row in range(min(len(table), _SHOWN_ROWS)):
        cells = (column.cells[row] for column in columns)
        rows.append([cell if isinstance(cell, str) else f"{cell:.10g}" for cell in cells])
    yield "The first rows and columns, as read:"
    yield from _aligned([[cut(text, _WIDEST_CELL) for text in row] for row in rows])


def _dropped_rows(cohort: Cohort) -> Iterator[str]:
    for drop in cohort.record.drops:
        yield f"Left out, {drop.reason}: {some_of(drop.rows, 4)}"


def _design_lines(cohort: Cohort) -> Iterator[str]:
    if cohort.reduction or cohort.entries:
        yield "Who is compared with whom:"
        subject = phrases_of(cohort.question).subject
        for contrast in cohort.effects[:_SHOWN_CONTRASTS]:
            yield f"  {contrast.title or subject}: {who_is_compared(contrast)}"
        if unshown := cohort.effects[_SHOWN_CONTRASTS:]:
            yield f"  and {len(unshown):,} more"
        yield from _aligned(cohort.attendance) if cohort.attendance else ()
    elif len({contrast.question.sides[1] for contrast in cohort.effects}) > 1:
        yield f"Contrasts: {some_of(contrast.name for contrast in cohort.parts)}"
    if cohort.design.strata.any():
        yield f"Strata: {cohort.design.strata.max() + 1:,} of {strata_name(cohort)}"
    if cohort.design_columns and not cohort.entries:
        yield f"Design columns: {some_of(['intercept', *cohort.design_columns], 20)}"


def _response_lines(cohort: Cohort) -> Iterator[str]:
    sizes = (~np.isnan(cohort.y)).sum(axis=0)
    yield f"Values in each response: {sizes.min():,} to {sizes.max():,}"
    untested = defaultdict(list)
    contrasts = [cohort.whole] if cohort.whole.is_tested else cohort.effects
    obstacles = [_obstacles(contrast, cohort) for contrast in contrasts]
    for name, *reasons in zip(cohort.responses, *obstacles, strict=True):
        if all(reasons):
            untested[reasons[0]].append(name)
    for reason, names in untested.items():
        yield f"  {len(names):,} cannot be tested, {reason}: {some_of(names, 4)}"
    for name, members in cohort.sets.items():
        yield f"Marker set {name}: {counted(len(members), 'response')}"


def _test_lines(cohort: Cohort) -> Iterator[str]:
    spec = cohort.spec
    reasons = {name: cohort.why_not(TESTS[name]) for name in spec.tests}
    running = ", ".join(name for name, reason in reasons.items() if not reason)
    most = f", or up to {spec.max_permutations:,}" if spec.stops_early else ""
    yield f"Tests: {running}; {spec.permutations:,} permutations{most}"
    for name, reason in reasons.items():
        if reason:
            yield f"  not {name}: {reason}"
    for target, name in spec.findings.chosen.items():
        yield f"  findings of {target}: {name}"
        if TESTS[name].for_small_designs:
            yield f"    {TESTS[name].assurance}"


def _described(config: Analysis, said: set[str]) -> tuple[str, Cohort]:
    """Describe one analysis. Notes that were `said` of another are counted, and not repeated."""
    check_outdir(config)
    cohort, table = cohort_and_table(config)
    record = cohort.record
    decisions = with_severity(record.messages, "decided")
    remarks = [f"Reinterpreted: {text}" for text in record.reinterpretations(3)]
    remarks += [f"Decided: {each.written()}" for each in decisions]
    remarks += [f"Caution: {each.written()}" for each in record.cautions]
    roles = [table.id, config.participant, config.visits.column, config.exposure.column]
    lines = [
        card_text(cohort),
        "",
        *_dropped_rows(cohort),
        *_design_lines(cohort),
        *_response_lines(cohort),
        *_test_lines(cohort),
        *(() if said else first_rows(table, [*roles, *cohort.responses])),
        *(remark for remark in remarks if remark not in said),
    ]
    if shared := len(said.intersection(remarks)):
        lines.append(f"It shares {counted(shared, 'note')} with those above.")
    said.update([lines[0], *remarks])
    return "\n".join(lines), cohort


def describe(config: Analysis) -> str:
    said: set[str] = set()
    text, cohort = _described(config, said)
    parts = [text]
    cohorts = [cohort]
    for name in config.comparisons:
        try:
            text, cohort = _described(config.comparison(name), said)
        except InputError as error:
            raise in_a_comparison(name, error) from None
        parts.append(f"Comparison {name}\n{textwrap.indent(text, '  ')}")
        cohorts.append(cohort)
    parts += [f"Caution: {each.written()}" for each in unused_figure_keys(cohorts)]
    return "\n\n".join(parts)
