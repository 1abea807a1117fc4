"""A table of results: a row for each response, or for each response and test."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from palmrt.common.arrays import Floats
from palmrt.common.errors import InputError, nearest, some_of
from palmrt.common.files import checksum
from palmrt.common.messages import Notes
from palmrt.compare.compared import UNSTATED, ComparedStudy, Effect, StudyRow, target_of
from palmrt.config.base import validated
from palmrt.config.blocks import TableFile
from palmrt.inference.registry import TARGETS, TESTS, by_trust
from palmrt.tables.cell_values import as_text, is_missing
from palmrt.tables.numbers import as_numbers, read_number
from palmrt.tables.reading import Expected, read_table
from palmrt.tables.table import Column, Table

_NAMES = ("response", "feature", "cell_type", "population", "name")
_MEASURES = {
    "estimate": "estimate",
    "ci_low": "ci_low",
    "ci_high": "ci_high",
    "p_value": "p_value",
    "pvalue": "p_value",
    "p": "p_value",
    "fold_change": "fold_change",
    "fold_low": "fold_low",
    "fold_high": "fold_high",
}
_FOLDS = {"fold_change": "estimate", "fold_low": "ci_low", "fold_high": "ci_high"}
_PUBLISHED_LEVEL = 0.05
AS_PUBLISHED = "a p-value of at most 0.05 or, without one, an interval wholly on one side"
_INFINITE = {"inf": math.inf, "-inf": -math.inf}


def _plain(name: str) -> str:
    return re.sub(r"[\W_]+", "_", name.casefold()).strip("_")


_PREFIXES = {"": UNSTATED} | {
    f"{_plain(name)}_{word}": name for name in TESTS for word in ("", "test_")
}


def read_any_table(path: str, key: str, expected: tuple[str, ...] = ()) -> Table:
    if not Path(path).is_file():
        siblings = [str(other) for other in Path(path).parent.glob("*")]
        raise InputError(f"There is no file or folder {path}. {nearest(path, siblings)}")
    return read_table(validated(TableFile, {"path": path}, key), key, Notes(), Expected(expected))[
        0
    ]


def numbers_of(column: Column, measure: str) -> Floats:
    """An unbounded end is written `inf`."""
    words = [as_text(cell).casefold() for cell in column.cells]
    for row, (cell, word) in enumerate(zip(column.cells, words, strict=True)):
        if word not in _INFINITE and not read_number(cell) and not is_missing(cell, True):
            raise InputError(
                f"{column.place(row)}: {cell!r} is not a number. Give the value, or leave the cell "
                "empty."
            )
    finite = ["" if word in _INFINITE else c for c, word in zip(column.cells, words, strict=True)]
    values = as_numbers(replace(column, cells=finite), Notes())
    values = np.array([_INFINITE.get(word, v) for word, v in zip(words, values, strict=True)])
    highest = 1 if measure == "p_value" else math.inf
    if measure == "p_value" or measure in _FOLDS:
        for row in np.flatnonzero((values < 0) | (values > highest)).tolist():
            what = "a p-value" if measure == "p_value" else "a fold change"
            raise InputError(f"{column.place(row)}: {values[row]:g} cannot be {what}. Correct it.")
    return values


def _measures(columns: dict[str, Column]) -> tuple[dict[str, dict[str, Floats]], bool]:
    """By test and measure, and whether the estimates are logarithms of fold changes."""
    by_test: dict[str, dict[str, Floats]] = {}
    has_folds = False
    for prefix, test in _PREFIXES.items():
        for word, measure in _MEASURES.items():
            if prefix + word in columns:
                by_test.setdefault(test, {})[measure] = numbers_of(columns[prefix + word], measure)
    for measures in by_test.values():
        for fold, shift in _FOLDS.items():
            if not np.isnan(folds := measures.pop(fold, np.array([np.nan]))).all():
                with np.errstate(divide="ignore"):
                    others = measures.get(shift, np.nan)
                    measures[shift] = np.where(folds >= 0, np.log(folds), others)
                    has_folds = True
    # A test without an estimate of its own takes its sign from another of the same estimand.
    for test, measures in by_test.items():
        for other in (other for other in by_test if test in TESTS and other in TESTS):
            same = TESTS[test].estimand and TESTS[test].estimand == TESTS[other].estimand
            if same and "estimate" in by_test[other]:
                measures.setdefault("estimate", by_test[other]["estimate"])
    return by_test, has_folds


def _ordered(tests: list[str], with_findings: set[str]) -> list[str]:
    """Those behind the table's own findings first, and then by trust."""
    known = [test for test in tests if test in TESTS]
    trusted = [test.name for target in TARGETS for test in by_trust(known, target)]
    ordered = trusted + [test for test in tests if test not in TESTS]
    return sorted(ordered, key=lambda test: test not in with_findings)


def as_published(effect: Effect, test: str) -> Effect:
    """Mark what a paper would report: a small p-value, or else an interval without the null."""
    null = float(target_of(test) == "spread")
    if math.isnan(effect.p_value):
        return replace(effect, is_finding=effect.ci_low > null or effect.ci_high < null)
    return replace(effect, is_finding=effect.p_value <= _PUBLISHED_LEVEL)


def study_in_table(path: str, name: str) -> ComparedStudy:
    table = read_any_table(path, "table", (*_NAMES, *_MEASURES))
    columns = {_plain(header): column for header, column in table.columns.items()}
    names = next((columns[header] for header in _NAMES if header in columns), None)
    by_test, has_folds = _measures(columns)
    if names is None or not any(
        {"estimate", "ci_low", "p_value"} & set(m) for m in by_test.values()
    ):
        raise InputError(
            f"{table.name} is not a table of results. It needs a column `response`, and `estimate` "
            "or `p_value`, perhaps after a test's name as in `huber_estimate`. Its columns: "
            f"{some_of(table.columns)}."
        )

    def text(header: str, row: int) -> str:
        return as_text(columns[header].cells[row]) if header in columns else ""

    rows: dict[tuple[str, ...], StudyRow] = {}
    for row, response in enumerate(map(as_text, names.cells)):
        contrast = (text("level", row), text("reference", row))
        aliases = (text("label", row) or response, *filter(None, [text("column", row)]))
        new = StudyRow(response, aliases, contrast, exposure=text("exposure", row))
        entry = rows.setdefault((response, *contrast, new.exposure), new)
        for test, measures in by_test.items():
            effect = Effect.of({measure: values[row] for measure, values in measures.items()})
            test = (text("test", row) or test) if test == UNSTATED else test
            if np.isnan([effect.estimate, effect.ci_low, effect.p_value]).all():
                continue
            if not response or test in entry.effects:
                problem = f"{response!r} has a second result" if response else "there is no name"
                raise InputError(f"{names.place(row)}: {problem}. Give each response one row.")
            if "finding" in columns:
                effect = replace(effect, is_finding=text("finding", row).lower() == "true")
            entry.effects[test] = effect if "finding" in columns else as_published(effect, test)
    tests = list(dict.fromkeys(test for entry in rows.values() for test in entry.effects))
    found = {
        text("test", row) for row in range(len(table)) if text("finding", row).lower() == "true"
    }
    named = [entry for entry in rows.values() if entry.response]
    sizes = sorted({int(n) for row in range(len(table)) if (n := text("n", row)).isdecimal()})
    return ComparedStudy(
        name,
        named,
        _ordered(tests, found),
        has_folds=has_folds,
        size=f"n = {' to '.join(map(str, sorted({sizes[0], sizes[-1]})))}" if sizes else "",
        checksums=frozenset([checksum(path)]),
        is_a_table=True,
        own_findings="a mark in its column `finding`" if "finding" in columns else AS_PUBLISHED,
    )
