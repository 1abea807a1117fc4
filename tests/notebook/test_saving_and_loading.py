"""Folders that were moved, edited or damaged, and arguments that are not plain lists."""

import re
import shutil

import numpy as np
import pandas as pd
import polars
import pyarrow
import pytest
from helpers import ROOT, small_cohort

import palmrt
from palmrt.analysis.folder import save_study
from palmrt.compare.output import compare

KEYS = {"id": "id", "exposure": "group", "responses": "cells", "tests": ["moderated"]}
FRAME = small_cohort(30)


@pytest.fixture
def saved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_study(palmrt.analyse(FRAME, **KEYS)._study)
    return tmp_path / "results"


def test_a_loaded_study_is_saved_where_it_was_loaded_from(saved):
    shutil.move(saved, "archive")
    save_study(palmrt.analyse(FRAME, covariates="age", **KEYS)._study)
    assert palmrt.load("archive").save().name == "archive"
    assert "adjusting for age" in palmrt.load("results").methods
    assert "adjusting for age" not in palmrt.load("archive").methods
    with pytest.raises(palmrt.InputError, match="outdir"):
        palmrt.load("archive").save("run_{day}")


@pytest.mark.parametrize("is_earlier", [False, True])
def test_no_report_is_made_from_edited_numbers(saved, is_earlier):
    if is_earlier:
        shutil.rmtree(saved)
        shutil.copytree(ROOT / "tests/release/1.3.0/weighted", saved)
    table = pd.read_csv(saved / "results.tsv", sep="\t").assign(q_value=1e-9)
    table.to_csv(saved / "results.tsv", sep="\t", index=False)
    with pytest.warns(UserWarning, match="was changed after palmrt wrote it"):
        study = palmrt.load(saved)
    assert set(study.results.q_value) == {1e-9}
    for report in (
        lambda: study.save("copy"),
        lambda: study.summary,
        lambda: study.findings,
        lambda: study.figure("volcano"),
        lambda: compare([str(saved)] * 2, saved.parent / "both"),
    ):
        with pytest.raises(palmrt.InputError, match="reports only its own numbers"):
            report()


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("results.tsv", lambda data: data.replace(b"B cells", b"B")),
        ("results.tsv", lambda data: data.replace(b".", b",")),
        ("results.tsv", lambda data: data.replace(b"moderated", b"mine")),
        ("results.tsv", lambda data: data.replace(b"\t", b";")),
        ("results.tsv", lambda data: b""),
        ("cohort/values.npz", lambda data: data[:100]),
        ("cohort/values.npz", lambda data: b""),
        ("cohort/cohort.json", lambda data: data.replace(b"Case", b"Sick")),
        ("run.json", lambda data: data[:100]),
        ("run.json", lambda data: b"[]"),
    ],
)
def test_a_damaged_folder_is_named(saved, name, damage):
    (saved / name).write_bytes(damage((saved / name).read_bytes()))
    with pytest.raises(palmrt.InputError, match="is damaged"):
        palmrt.load(saved)


@pytest.mark.parametrize(
    "kind",
    [
        set,
        frozenset,
        tuple,
        np.array,
        pd.array,
        pd.Series,
        pd.Categorical,
        iter,
        polars.Series,
        pyarrow.array,
    ],
)
def test_any_collection_serves_as_a_list(kind):
    frame = FRAME.assign(age=FRAME.age.mask(FRAME.index == 5, -999))
    study = palmrt.analyse(
        frame,
        missing=kind([-999]),
        drop={"id": kind(["001", "002"])},
        **KEYS | {"covariates": "age", "exposure": {"column": "group", "case": kind(["Case"])}},
    )
    assert study.results.n[0] == 27


@pytest.mark.parametrize("convert", [polars.from_pandas, pyarrow.Table.from_pandas])
def test_tables_of_polars_and_arrow_are_read(convert):
    expected = palmrt.analyse(FRAME, **KEYS).results
    pd.testing.assert_frame_equal(palmrt.analyse(convert(FRAME), **KEYS).results, expected)


def test_odd_arguments_work_or_are_refused():
    keys = KEYS | {"responses": re.compile("CELLS", re.IGNORECASE)}
    for cores in (None, "all"):
        assert len(palmrt.analyse(FRAME.assign(z=1j), cores=cores, **keys).results) == 3
    for data, changes, message in (
        (FRAME[[]], {}, "has no columns"),
        (FRAME, {"cores": 1.5}, "whole number"),
        (FRAME, {"keep": {"sex": len}}, "keep cannot hold"),
    ):
        with pytest.raises(palmrt.InputError, match=message):
            palmrt.analyse(data, **KEYS | changes)
