"""results.xlsx: the result tables and the account of the cohort."""

import math
from collections.abc import Iterable, Sequence
from itertools import chain, islice
from pathlib import Path

import pandas as pd
import xlsxwriter

from palmrt.analysis.privacy import SAMPLE_RECORD
from palmrt.analysis.study import Study
from palmrt.report.records import record_of
from palmrt.report.text.account import baseline, left_out, missing_values, run_facts
from palmrt.report.text.cautions import caution_groups
from palmrt.report.text.meanings import medians_note
from palmrt.report.text.methods import methods_paragraph
from palmrt.report.text.paragraph import results_paragraph
from palmrt.report.text.run_cautions import banner, routine_notes

_MOST_ROWS = 1_048_575
"""A sheet of Excel holds so many below its header."""


def _add_sheet(
    book: xlsxwriter.Workbook, name: str, header: Sequence[str], rows: Iterable[Sequence[object]]
) -> None:
    """Add a table, which goes on in further sheets if one cannot hold it."""
    remaining = iter(rows)
    _fill_sheet(book, name, header, islice(remaining, _MOST_ROWS))
    for number, first in enumerate(remaining, 2):
        part = chain([first], islice(remaining, _MOST_ROWS - 1))
        _fill_sheet(book, f"{name}, part {number}", header, part)


def _fill_sheet(
    book: xlsxwriter.Workbook, name: str, header: Sequence[str], rows: Iterable[Sequence[object]]
) -> None:
    """Text is written as text, so that a name such as =1+1 is never a formula."""
    sheet = book.add_worksheet(name)
    bold = book.add_format({"bold": True})
    widths = [len(title) + 3 for title in header]
    last = 0
    for column, title in enumerate(header):
        sheet.write_string(0, column, title, bold)
    for last, row in enumerate(rows, 1):
        for column, value in enumerate(row):
            if isinstance(value, str):
                sheet.write_string(last, column, value)
                widths[column] = max(widths[column], len(value))
            elif isinstance(value, bool):
                sheet.write_boolean(last, column, value)
            elif isinstance(value, int | float) and math.isfinite(value):
                sheet.write_number(last, column, value)
            elif isinstance(value, float) and math.isinf(value):
                sheet.write_string(last, column, str(value))
    for column, width in enumerate(widths):
        sheet.set_column(column, column, min(max(width, 11), 80) + 1)
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, last, len(header) - 1)


def _by_group(study: Study) -> tuple[list[str], list[list[object]]]:
    """Give a row for each response and contrast that has groups."""
    records = [(row, record) for row in study.rows if (record := record_of(row)).groups]
    groups = list(dict.fromkeys(name for _, record in records for name in record.groups))
    lines: list[list[object]] = []
    for row, record in records:
        counts = dict(zip(record.groups, record.counts, strict=True))
        medians = dict(zip(record.groups, record.medians, strict=True))
        numbers = [*map(counts.get, groups), *map(medians.get, groups)]
        name = study.cohort.responses[row.position]
        lines.append([name, *numbers, record.axis.title, row.contrast.title])
    header = [f"{what} in {name}" for what in ("n", "median") for name in groups]
    return ["response", *header, "unit", "contrast"], lines


def fill_workbook(study: Study, path: Path) -> None:
    cohort = study.cohort
    record = study.record
    groups = cohort.group_names or ["All"]
    labels = dict(zip(cohort.responses, cohort.labels, strict=True))
    tables: dict[str, pd.DataFrame] = {
        "Results": study.results,
        "Contrasts": study.contrasts,
        "Marker sets": study.sets,
        "Set members": study.set_members,
    }
    cautions = [["", "The whole run", text] for text in banner(study)]
    cautions += [
        [f.row.title, group.heading, f.text]
        for group in caution_groups(study)
        for f in group.remarks
    ]
    dropped = [
        [f"{len(drop.rows):,} (see {SAMPLE_RECORD})", drop.reason] for drop in left_out(study)
    ]
    if record.unmatched_metadata:
        dropped.append(
            [f"{len(record.unmatched_metadata):,} (see {SAMPLE_RECORD})", "in the metadata only"]
        )
    changes: list[Sequence[object]] = [[text] for text in record.reinterpreted]
    changes += [
        [what, column, count]
        for what, columns in record.cells.items()
        for column, count in columns.items()
    ]
    paragraph, references = methods_paragraph(study)
    by_group_header, by_group = _by_group(study)
    about = [
        ("Title", study.title),
        ("Results", results_paragraph(study)),
        ("Methods", paragraph),
        *([("By group", medians_note(study))] if by_group else []),
        *(("Reference", r) for r in references),
        *(("Note", text) for text in routine_notes(study)),
        *run_facts(study),
    ]

    with xlsxwriter.Workbook(path) as book:
        for name, frame in tables.items():
            if "response" in frame and cohort.labels != cohort.responses:
                frame = frame.assign(label=frame["response"].map(labels))
            if len(frame) or name == "Results":
                _add_sheet(book, name, list(frame.columns), frame.itertuples(index=False))
        _add_sheet(book, "Cautions", ["response", "caution", "details"], cautions)
        header, rows = baseline(study)
        _add_sheet(book, "Baseline", ["characteristic", *header], rows)
        if by_group:
            _add_sheet(book, "By group", by_group_header, by_group)
        _add_sheet(book, "Dropped rows", ["row", "reason"], dropped)
        _add_sheet(
            book,
            "Missing values",
            ["response", *groups],
            ([name, *counts] for name, counts in missing_values(study)),
        )
        _add_sheet(book, "Reinterpreted", ["what", "column", "cells"], changes)
        _add_sheet(book, "About", ["item", "value"], about)
