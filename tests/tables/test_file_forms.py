"""The same table, saved in the ways that people and spreadsheets save it."""

import csv
import gzip
import re
import shlex
import sys
import unicodedata
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import BIN, DATA, cautions_of, cohort_in, run, small_cohort, started, write_project

from palmrt.cohort.assembly import assemble
from palmrt.common import limits
from palmrt.common.errors import InputError
from palmrt.config.analysis import Analysis
from palmrt.tables.formats.excel import sheet_source

FRAME = small_cohort()
CSV = FRAME.to_csv(index=False, lineterminator="\n")
HEADER, *LINES = CSV.splitlines()
GERMAN = FRAME.to_csv(index=False, sep=";", decimal=",")

FORMS = {
    "byte-order mark": CSV.encode("utf-8-sig"),
    "UTF-16 tabs": CSV.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": CSV.encode("utf-16-be"),
    "cp1252": CSV.encode("cp1252"),
    "decomposed accents": unicodedata.normalize("NFD", CSV),
    "CRLF": CSV.replace("\n", "\r\n"),
    "CR": CSV.replace("\n", "\r"),
    "decimal comma": GERMAN,
    "quoted decimal comma": FRAME.to_csv(index=False, decimal=","),
    "declared separator": "sep=;\n" + GERMAN,
    "pipes": CSV.replace(",", "|"),
    "spaces": FRAME.to_csv(index=False, sep=" ", na_rep="NA"),
    "all quoted": FRAME.to_csv(index=False, quoting=csv.QUOTE_ALL),
    "padded": CSV.replace(",", " ,\xa0"),
    "title and legend": "Cohort of 2020\nid: the sample, group: Case or Control\n\n" + CSV,
    "title with commas": "Panels " + ", ".join("ABCDEFGHIJKLMN") + "\n" + CSV,
    "grouping row above": ",,Demographics,,Flow,,\n" + CSV,
    "empty rows and columns": "\n".join(f",{line},,\n,,," for line in CSV.splitlines()),
    "note at the foot": CSV + "\nExported on Monday\n",
    "summary rows": CSV + "Mean,,50,,3,60,1\nSD,,10,,1,5,1\n",
    "header again": "\n".join([HEADER, *LINES[:9], HEADER, *LINES[9:]]),
    "rows reversed": "\n".join([HEADER, *LINES[::-1]]),
    "no trailing comma": re.sub(",\n", "\n", CSV),
    "R row names": "\n".join([HEADER, *(f"{n},{line}" for n, line in enumerate(LINES, 1))]),
    "pandas index": FRAME.to_csv(),
    "letter case of values": CSV.replace("Case", "CASE", 5).replace(",M,", ",m,", 5),
    "letter case of headers": "\n".join([HEADER.replace("group,age", "Group,AGE"), *LINES]),
    "percent signs": (
        FRAME.assign(**{"B cells": FRAME["B cells"].map("{} %".format)}).to_csv(index=False)
    ),
    "text formulas": re.sub(r"(?m)^(\d+)", r'="\1"', CSV),
    "copied column": pd.concat([FRAME, FRAME["age"]], axis=1).to_csv(index=False),
    "gzip": gzip.compress(CSV.encode()),
} | {
    f"missing as {word}": FRAME.to_csv(index=False, na_rep=word)
    for word in ("NA", "n/a", "NaN", "-", ".", "null", "#DIV/0!", "#N/A")
}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    cohort = cohort_in(tmp_path_factory.mktemp("clean"), FRAME)
    np.testing.assert_array_equal(cohort.y, FRAME.iloc[:, 4:])
    np.testing.assert_array_equal(cohort.design.z, np.c_[FRAME.age, FRAME.sex == "M"])
    np.testing.assert_array_equal(cohort.design.exposure, FRAME.group == "Case")
    return cohort.digest


def saved(folder, content, **changes):
    (folder / "cohort.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return cohort_in(folder, **changes)


@pytest.mark.parametrize("form", FORMS)
def test_text_forms_give_the_clean_cohort(form, tmp_path, clean):
    assert saved(tmp_path, FORMS[form]).digest == clean


def test_another_code_page_is_named_and_can_be_given(tmp_path, clean):
    assert "set table.encoding" in cautions_of(saved(tmp_path, CSV.encode("mac_roman")))[0]
    table = {"path": tmp_path / "cohort.csv", "encoding": "mac_roman"}
    assert cohort_in(tmp_path, table=table).digest == clean


@pytest.mark.parametrize("name", ["mice.ods", "mice.xlsx"])
@pytest.mark.filterwarnings("error")
def test_a_workbook_of_either_kind_is_read_without_a_deprecation(name):
    assert len(assemble(started(DATA / "runs" / name)).y) == 8


def test_populations_as_rows(tmp_path, clean):
    content = FRAME.T.to_csv(header=False)
    assert (
        saved(
            tmp_path, content, table={"path": tmp_path / "cohort.csv", "populations_as_rows": True}
        ).digest
        == clean
    )
    with pytest.raises(InputError, match="populations_as_rows: true"):
        cohort_in(tmp_path)


def test_workbook_with_notes_offset_and_error_cells(tmp_path, clean):
    path = tmp_path / "misnamed.xls"
    with pd.ExcelWriter(path.open("wb"), engine="openpyxl") as book:
        pd.DataFrame({"a": [1, 2], "b": [3, 4]}).to_excel(book, sheet_name="Notes")
        FRAME.to_excel(
            book, sheet_name="Data", index=False, startrow=3, startcol=2, na_rep="#DIV/0!"
        )
        book.sheets["Data"]["A1"] = "A title"
    assert cohort_in(tmp_path, table=path).digest == clean
    assert (
        cohort_in(tmp_path, table={"path": path, "sheet": "Data", "header_row": 4}).digest == clean
    )
    with pytest.raises(InputError, match=r"no sheet 'Date'. Did you mean 'Data'"):
        cohort_in(tmp_path, table={"path": path, "sheet": "Date"})


def test_two_sheets_that_both_fit_are_not_chosen_between(tmp_path):
    with pd.ExcelWriter(tmp_path / "two.xlsx") as book:
        FRAME.to_excel(book, sheet_name="Raw")
        FRAME.to_excel(book, sheet_name="Cleaned")
    with pytest.raises(InputError, match="any of the sheets 'Raw', 'Cleaned'"):
        cohort_in(tmp_path, table=tmp_path / "two.xlsx")


@pytest.mark.parametrize(
    ("cells", "separator", "expected"),
    [
        (["1,234", "5,5"], ";", [1.234, 5.5]),
        (["1.234", "250,5"], ";", [1234, 250.5]),
        (["1,234", "250.5"], "\t", [1234, 250.5]),
        (["1 234,5", "−2e-3"], ";", [1234.5, -0.002]),
        (["1.234", "2.345"], ",", [1.234, 2.345]),
        (["1,234", "2,345"], "\t", "could be 1234 or 1.234"),
        (["1.234", "2.345"], ";", "could be 1.234 or 1234"),
        (["1,234", "2.5"], "\t", "could be 1234 or 1.234"),
        (["0.717", "65.2 %"], ",", "could be 0.717 % or 71.7 %"),
        (["1_0", "2"], ",", "is not a number"),
        (["inf", "2"], ",", "is not a number"),
    ],
)
def test_numbers_are_read_or_refused_but_not_guessed(cells, separator, expected, tmp_path):
    content = FRAME.iloc[:, :4].assign(cells=cells * 30).to_csv(index=False, sep=separator)
    if isinstance(expected, str):
        with pytest.raises(InputError, match=f"row 2, column E.*{re.escape(expected)}"):
            saved(tmp_path, content)
    else:
        assert saved(tmp_path, content).y[:2, 0].tolist() == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "holds no table"),
        (HEADER, "holds no table"),
        (CSV.replace("003,Control", '003,"Control'), "row 4: a quote"),
        (
            CSV.replace("003,Control", "003,Control, healthy"),
            "row 4 has 8 cells but the header has 7",
        ),
        (CSV.replace("005,Control", "005,Control, healthy"), "row 6 has 8 cells"),
        (CSV.replace("sex", "age", 1), "several different columns called 'age'"),
        (b"PK\x03\x04 cut short", "cannot be opened as a workbook"),
        (b"\x89PNG\x00\x00\x01\x02" + bytes(range(1, 200)), "not a text file"),
        ("<html><table></table></html>", "web page"),
        ("a,b\n" + "1,2\n" * (limits.ROWS + 1), "limit of 100,000 rows"),
        ("a," * limits.COLUMNS + "a\n1,2\n", "limit of 50,000 columns"),
    ],
    ids=lambda value: value if len(value) < 50 and isinstance(value, str) else "",
)
def test_broken_files_get_a_message(content, message, tmp_path):
    with pytest.raises(InputError, match=message):
        saved(tmp_path, content)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
@pytest.mark.parametrize(
    ("rows", "columns", "limit"),
    [
        (4100, 5000, "20,000,000 cells"),
        (2_500_000, 9, "100,000 rows"),
        (9, 2_500_000, "50,000 col"),
    ],
)
def test_a_table_beyond_a_limit_is_refused_within_less_memory_than_its_cells_take(
    rows, columns, limit, tmp_path
):
    write_project(tmp_path)
    line = ",".join(["12"] * columns) + "\n"
    (tmp_path / "cohort.csv").write_bytes(gzip.compress(line.encode() * rows, 1))
    capped = f"ulimit -d {2**20} && exec {shlex.quote(str(BIN / 'palmrt'))} check my.yaml"
    assert f"more than the limit of {limit}" in run(tmp_path, "bash", "-c", capped, succeeds=False)


def test_workbooks_that_would_exhaust_memory_are_refused(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "id", 1
    book.save(tmp_path / "sparse.xlsx")
    with pytest.raises(InputError, match="more than the limit"):
        cohort_in(tmp_path, table=tmp_path / "sparse.xlsx")
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 2**20)
    with zipfile.ZipFile(tmp_path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(2**21))
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        cohort_in(tmp_path, table=tmp_path / "packed.xlsx")
    monkeypatch.setattr(limits, "FILE_BYTES", 100)
    with pytest.raises(InputError, match="larger than the limit"):
        cohort_in(tmp_path, FRAME)


def test_a_workbook_that_names_an_unknown_encoding_gives_no_traceback(tmp_path):
    with zipfile.ZipFile(tmp_path / "odd.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", '<?xml version="1.0" encoding="NA"?><workbook/>')
        assert sheet_source(archive, "Sheet1") == b""


def test_two_columns_under_a_blank_corner_keep_their_first_row(tmp_path):
    (tmp_path / "t.csv").write_text(
        ",cells\n" + "".join(f"{g}{k},{k}.5\n" for g in "AB" for k in range(4))
    )
    derive = {"group": {"from": "column_1", "pattern": "^."}}
    config = Analysis(table=tmp_path / "t.csv", derive=derive, exposure="group", responses="cell")
    assert assemble(config).group_sizes == [4, 4]
