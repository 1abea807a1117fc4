"""The account of the data and the run, as tables for the page and the workbook."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import yaml

from palmrt.analysis.study import Study
from palmrt.cohort.model import Drop
from palmrt.common.errors import some_of
from palmrt.common.limits import FEWEST_IN_A_SUMMARY
from palmrt.report.text.card import Line, card_of
from palmrt.report.text.findings import by_findings
from palmrt.report.text.participants import head_count
from palmrt.report.text.phrases import phrases_of
from palmrt.report.text.wording import number


def left_out(study: Study) -> list[Drop]:
    """List the rows that are not analysed, under reasons that name nobody."""
    return [*study.record.drops, *study.cohort.unused]


def flow(study: Study) -> list[tuple[str, int, int]]:
    """Each step's reason, rows dropped, and rows left."""
    steps = []
    left = study.record.rows_read
    for drop in left_out(study):
        left -= len(drop.rows)
        steps.append((drop.reason, len(drop.rows), left))
    return steps


def exposures(study: Study) -> list[list[str]]:
    """Give a row for each exposure of a list: its question, its samples and its findings."""
    return [
        [
            member.cohort.whole.exposure,
            phrases_of(member.question).shown_direction,
            head_count(member.cohort.whole),
            f"{count:,}",
        ]
        for member, count in by_findings(study).items()
        if study.is_a_screen
    ]


def shared_card(study: Study) -> list[Line]:
    cohort = replace(study.cohort, record=study.record)
    lines = card_of(cohort, names_people=False, shows_values=study.shows_individuals)
    return [(heading, study.redactor.text(text)) for heading, text in lines]


def missing_values(study: Study) -> list[tuple[str, list[int]]]:
    """The responses that lack values, with how many of each group's analysed rows."""
    cohort = study.cohort
    absent = np.isnan(cohort.y) & cohort.has_values[:, None]
    groups = [absent[rows] for rows in cohort.group_rows]
    counts = np.array([group.sum(axis=0) for group in groups or [absent]]).T
    lacking = [
        (label, row.tolist()) for label, row in zip(cohort.labels, counts, strict=True) if row.any()
    ]
    return sorted(lacking, key=lambda item: -sum(item[1]))


def _difference(value: float) -> str:
    """It is infinite where each group has one value, and they differ."""
    return number(value) if np.isinf(value) else f"{value:.2f}".replace("-", "−")


def baseline(study: Study) -> tuple[list[str], list[list[str]]]:
    """Its header and rows. Without individual data, a group of a few people is only counted."""
    cohort = study.cohort
    header = study.cohort.group_names or ["All"]
    counts = 2 if cohort.reduction else 1
    rows = cohort.baseline
    if not rows:
        return header, []
    is_few = [int(size.replace(",", "")) < FEWEST_IN_A_SUMMARY for size in rows[0][1:]]
    if any(is_few) and not study.shows_individuals:
        return header, rows[:counts] + [
            [name, *("–" if few else cell for cell, few in zip(cells, is_few, strict=True))]
            for name, *cells in rows[counts:]
        ]
    if not cohort.imbalances:
        return header, rows
    title = "Standardised difference" + (f" (the largest from {header[0]})" if header[2:] else "")
    written = {name: _difference(value) for name, value in cohort.imbalances.items()}
    return [*header, title], [[*row, written.get(row[0], "")] for row in rows]


def _design_columns(study: Study) -> list[str]:
    """A column for each person is named without the person."""
    private = study.cohort.identifiers.columns
    names = Counter(
        re.sub(r"\[.*\]", "[…]", name) if any(column in name for column in private) else name
        for name in study.cohort.design_columns
    )
    return [name if count == 1 else f"{name} × {count}" for name, count in names.items()]


def shared_config(study: Study) -> str:
    settings = study.run["config"]
    for each in (*study.comparisons.values(), study):
        settings = each.redactor.settings(settings)
    return yaml.safe_dump(settings, allow_unicode=True, sort_keys=False)


def privacy_notice(study: Study) -> str:
    if not study.shows_individuals:
        return "This page holds summaries of groups only: no ids, and no individual's values."
    return (
        "This page holds individual values, though no ids. For a page of summaries only, set "
        "report: {individual_data: false}."
    )


def hidden_figures(study: Study) -> str:
    """Say what a page of summaries leaves out, and why."""
    if study.shows_individuals:
        return ""
    return (
        "Because of report: {individual_data: false}, no single sample is drawn, so there are no "
        f"courses or principal components. A group of fewer than {FEWEST_IN_A_SUMMARY} values is "
        "not drawn either, as its quantiles would give them away. Where all the groups are that "
        "small, there is no picture of the values at all."
    )


def run_facts(study: Study) -> list[tuple[str, str]]:
    run = study.run
    return [
        ("Run at", run["created"]),
        *(
            (f"SHA-256 of {study.redactor.text(path)}", file["sha256"])
            for path, file in run["inputs"].items()
        ),
        ("Design columns", some_of(["intercept", *_design_columns(study)], 40)),
        ("Versions", ", ".join(f"{name} {version}" for name, version in run["versions"].items())),
        ("Format version", str(run["format_version"])),
    ]
