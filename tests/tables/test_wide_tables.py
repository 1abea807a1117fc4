"""The quick ways of reading a wide table give what the careful ones give."""

import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import cohort_in, small_cohort

from palmrt.common.errors import InputError
from palmrt.common.messages import Notes
from palmrt.tables.cell_values import UNCALCULATED, UNMEASURED
from palmrt.tables.numbers import as_numbers, cell_by_cell
from palmrt.tables.plain_numbers import plain_numbers
from palmrt.tables.table import Column, Source, column_letters

# fmt: off
TEXTS = [
    "7", "-0", "+3", "007", "1.5", "1.", ".5", "1.234", "123.456", "1.234.567", "1,5", "1,234",
    ",5", "1,234,567", "1.234,5", "1e3", "1.234E-2", "1,5e2", "1e999", "1e", "e", "--", "-", "+",
    "1-2", ".", ",", "", "NA", "nan", "inf", "1_0", "0x1", "1 000", "5 %", "#DIV/0!", "１２", "−4",
    "–", "<0.1", "none", UNCALCULATED,
]
# fmt: on
SOURCES = [
    Source("t.csv", "table", "t.csv", separator=separator, decimal=given, usual_decimal=usual)
    for separator, given, usual in itertools.product(",;", (None, ".", ","), (None, ".", ","))
]


def outcome(read, column):
    notes = Notes()
    try:
        return read(column, notes).tobytes(), notes
    except InputError as error:
        return str(error)


@pytest.mark.parametrize("source", SOURCES)
def test_a_column_read_at_once_equals_one_read_cell_by_cell(source):
    in_bulk = 0
    for cells in itertools.combinations_with_replacement([*TEXTS, 2.5, 1234.0, UNMEASURED], 2):
        column = Column("a", [*cells, cells[0]], [2, 3, 4], 1, source, "a")
        expected = outcome(cell_by_cell, column)
        assert outcome(as_numbers, column) == expected, cells
        in_bulk += plain_numbers(column) is not None
    assert in_bulk > 50


def test_long_columns_of_short_decimals_are_read_as_float_reads_them():
    rng = np.random.default_rng(0)
    values, places = (
        rng.normal(size=3000) * 10.0 ** rng.integers(-4, 6, 3000),
        rng.integers(0, 8, 3000),
    )
    cells = [f"{value:.{k}f}" for value, k in zip(values, places, strict=True)]
    for last in [*TEXTS, ".-5", "-.5", "-.", "0.1234567890123456789", "9007199254740993"]:
        column = Column("a", [*cells[:600], last], list(range(601)), 1, SOURCES[0], "a")
        assert outcome(as_numbers, column) == outcome(cell_by_cell, column), last
    column = Column("a", cells, list(range(3000)), 1, SOURCES[0], "a")
    assert plain_numbers(column).values.tolist() == list(map(float, cells))


def test_numbers_of_any_length_are_rounded_as_float_rounds_them():
    rng = np.random.default_rng(0)
    digits = ["".join(map(str, rng.integers(1, 10, size))) for size in rng.integers(1, 45, 4000)]
    powers = rng.integers(-340, 260, 4000)
    decimals = [f"0.{each}e{power}" for each, power in zip(digits, powers, strict=True)]
    # These lie just on either side of the middle between two floats.
    halfway = [
        str(2**power + 2 ** (power - 53) + k) for power in range(54, 140) for k in (-1, 0, 1)
    ]
    for cells in (digits, decimals, halfway):
        column = Column("a", cells, list(range(len(cells))), 1, SOURCES[0], "a")
        assert plain_numbers(column).values.tolist() == list(map(float, cells))


@pytest.mark.parametrize("turned", [False, True])
def test_a_wide_file_gives_its_values_and_names_a_bad_cell(tmp_path, turned):
    rng = np.random.default_rng(0)
    values = np.where(rng.random((120, 150)) < 0.02, np.nan, rng.lognormal(size=(120, 150)))
    features = pd.DataFrame(values).add_suffix(" cells")
    frame = small_cohort(120).iloc[:, :4].join(features).sample(frac=1, random_state=0)
    table = {"path": str(tmp_path / "cohort.csv"), "populations_as_rows": turned}

    def read(frame, **changes):
        saved = frame.set_index("id").T.reset_index(names="id") if turned else frame
        saved.to_csv(table["path"], index=False, na_rep="ND")
        return cohort_in(tmp_path, table=table, **changes)

    np.testing.assert_array_equal(read(frame, missing=["ND"]).y, values)
    line = np.flatnonzero(frame["0 cells"].isna())[0] + 2
    with pytest.raises(InputError, match=r"\('0 cells'\): 'ND' is not a number") as refusal:
        read(frame)
    place = f"row 5, column {column_letters(line)} " if turned else f"row {line}, column E "
    assert place in str(refusal.value)
