import re

import numpy as np
import pandas as pd
import pytest
from helpers import answered, cohort_in, config_in, small_cohort, stops_for

from palmrt.cohort.assembly import assemble
from palmrt.cohort.checks.attainable_p import attainable_p_values
from palmrt.common.errors import InputError

FRAME = small_cohort()
VALUES = FRAME.iloc[:, 4:].to_numpy()


def with_cell(column, value, row=2):
    frame = FRAME.astype({column: object})
    frame.loc[row, column] = value
    return frame


def drops(cohort):
    return {drop.reason: drop.rows for drop in cohort.record.drops}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"covariates": "agee + sex"}, "no column 'agee' in .* Did you mean 'age'"),
        ({"covariates": "age +* sex"}, "covariates: .* cannot be used"),
        ({"covariates": "np.log(age - 50)"}, "no finite value for 00"),
        (
            {"covariates": "age + group"},
            r"determine the exposure 'group' once they include group\[T",
        ),
        ({"exposure": {"column": "grup"}}, "Did you mean 'group'"),
        (
            {"exposure": {"column": "group", "case": "Cases"}},
            "never holds 'Cases'. Did you mean 'Case'",
        ),
        (
            {"exposure": {"column": "group", "case": "Case", "control": "case"}},
            "both case and control",
        ),
        ({"responses": ["B cell"]}, "Did you mean 'B cells'"),
        ({"responses": ["age"]}, "part of the design"),
        ({"responses": "^X_"}, "matches no column"),
        ({"keep": {"sex": ["X"]}}, "keep.sex: 'sex' .* never holds 'X'"),
        ({"keep": {"id": {"pattern": "^00[1-6]"}}, "tests": ["huber"]}, "too few rows"),
        (
            {"keep": {"id": {"pattern": "^00[1-4]"}}, "covariates": "age + I(age**2)"},
            "too few rows",
        ),
        ({"keep": {"group": "Case"}}, "no control is left"),
        ({"keep": {"id": {"pattern": "z"}}}, "No row of"),
        ({"derive": {"site": {"from": "id", "pattern": "z"}}}, "matches no value"),
        ({"strata": "group"}, "constant within every stratum"),
        ({"sets": {"s": ["B cells", "age"]}}, "'age' is not among the `responses`"),
        ({"transform": "logit"}, "out_of: 100"),
        ({"table": "absent.csv"}, "there is no file absent.csv"),
    ],
)
def test_mistakes_are_named_with_their_fix(changes, message, tmp_path):
    with pytest.raises(InputError, match=message):
        cohort_in(tmp_path, FRAME, **changes)


def test_text_among_numbers_stops_with_a_config_line_that_settles_it(tmp_path):
    config = config_in(tmp_path, with_cell("B cells", "clotted"))
    (stop,) = stops_for(config)
    assert "cohort.csv, row 4, column E ('B cells'): 'clotted'" in stop.sentence
    assert np.isnan(assemble(answered(config, stop.id)).y[2, 0])


@pytest.mark.parametrize(
    ("column", "text", "value"), [("age", "≥ 90", 90), ("B cells", "<0.01", 0.01)]
)
def test_a_value_beyond_a_limit_is_read_and_counted(column, text, value, tmp_path):
    cohort = cohort_in(tmp_path, with_cell(column, text))
    assert (cohort.design.z if column == "age" else cohort.y)[2, 0] == value
    assert [text for text in cohort.record.reinterpretations() if column in text]


def test_numbers_with_units_do_not_become_a_factor(tmp_path):
    config = config_in(tmp_path, FRAME.assign(age=FRAME.age.map("{} years".format)))
    cohort = assemble(answered(config, "numbers-with-text"))
    np.testing.assert_array_equal(cohort.design.z[:, 0], FRAME.age)


@pytest.mark.parametrize(
    ("cells", "case"),
    [
        (["No", "Yes"], True),
        (["FALSE", "TRUE"], "true"),
        (["1.0", "3.0"], 3),
        (["-", "+"], "+"),
        (["EU", "NA"], "NA"),
    ],
)
def test_group_values_match_however_yaml_read_them(cells, case, tmp_path):
    cohort = cohort_in(
        tmp_path, FRAME.assign(group=cells * 30), exposure={"column": "group", "case": [case]}
    )
    assert cohort.design.exposure.tolist() == [0, 1] * 30


def test_kinds_of_exposure(tmp_path):
    frame = FRAME.assign(arm=[1, 2, 3] * 20, ill=[0, 1] * 30)
    for changes, kind, levels in (
        ({"exposure": {"column": "arm", "transform": "none"}}, "numeric", []),
        ({"exposure": "ill"}, "groups", ["ill 0", "ill 1"]),
        ({"exposure": "arm", "categorical": "arm"}, "levels", ["arm 1", "arm 2", "arm 3"]),
        ({"exposure": {"column": "arm", "reference": 2}}, "levels", ["arm 2", "arm 1", "arm 3"]),
        ({"exposure": {"column": "arm", "control": 2}}, "groups", ["arm 2", "arm 1, 3"]),
    ):
        cohort = cohort_in(tmp_path, frame, **changes)
        assert (cohort.design.kind, cohort.question.levels) == (kind, levels)
    cohort = cohort_in(tmp_path, frame, exposure={"column": "arm", "reference": 3})
    assert cohort.design.exposure[:3].tolist() == [1, 2, 0]


def test_every_dropped_row_is_recorded(tmp_path):
    frame = with_cell("age", "NA")
    frame.loc[5:6, "group"] = ["Other", ""]
    cohort = cohort_in(tmp_path, frame, drop={"id": ["001"]}, keep={"id": {"pattern": "^0[0-5]"}})
    assert drops(cohort) == {
        "id is 001": ["001"],
        "id does not match ^0[0-5]": ["060"],
        "group is missing": ["007"],
        "group is Other, neither case nor control": ["006"],
        "age is missing": ["003"],
    }
    assert (cohort.record.rows_read, len(cohort.y)) == (60, 55)


def test_formulas_and_numeric_codes(tmp_path):
    frame = FRAME.assign(**{"site no.": [1, 2, 5] * 20, "scale": FRAME.age**2})
    for changes in (
        {"covariates": "C(`site no.`)"},
        {"covariates": ["site no."], "categorical": ["site no."]},
    ):
        assert cohort_in(tmp_path, frame, **changes).design.z[:3].tolist() == [
            [0, 0],
            [1, 0],
            [0, 1],
        ]
    z = cohort_in(tmp_path, frame, covariates="scale + np.log(age)").design.z
    np.testing.assert_allclose(z, np.c_[FRAME.age**2, np.log(FRAME.age)])


def test_nothing_in_a_data_file_is_evaluated(tmp_path):
    code = f"__import__('pathlib').Path('{tmp_path}/ran').touch()"
    frame = FRAME.assign(sex=[code, "{1/0}"] * 15 + ["F"] * 30).rename(
        columns={"B cells": f"{code} cells"}
    )
    assert cohort_in(tmp_path, frame).responses[0] == f"{code} cells"
    assert not (tmp_path / "ran").exists()


def test_a_join_reports_both_sides_and_keeps_ids_as_text(tmp_path):
    frame = FRAME.assign(id=["007", *map(str, range(8301, 8360))])
    donors = frame.iloc[:, :4].assign(id=[7.0, *np.arange(8301.0, 8360)]).iloc[::-1]
    donors.to_excel(tmp_path / "donors.xlsx", index=False)
    config = config_in(tmp_path, frame.iloc[:, [0, 4, 5, 6]], metadata=tmp_path / "donors.xlsx")
    assert len(assemble(answered(config, "leading-zeros")).y) == 60
    cohort = assemble(answered(config, "leading-zeros", 1))
    assert list(drops(cohort).values()) == [["007"]]
    assert cohort.record.unmatched_metadata == ["7"]
    np.testing.assert_array_equal(
        np.c_[cohort.design.z[:, 0], cohort.y], np.c_[FRAME.age, VALUES][1:]
    )


def test_a_join_never_multiplies_rows_or_picks_between_columns(tmp_path):
    donors = tmp_path / "donors.csv"
    pd.concat([FRAME.assign(visit=1), FRAME[:3].assign(visit=2)])[["id", "visit"]].to_csv(
        donors, index=False
    )
    with pytest.raises(InputError, match=r"row 62.*'001' also stands in row 2"):
        cohort_in(tmp_path, FRAME, metadata=donors)
    assert len(cohort_in(tmp_path, metadata=donors, keep={"visit": 1}).y) == 60
    FRAME[["id"]].assign(age=FRAME.age + 1).to_csv(donors, index=False)
    with pytest.raises(InputError, match=re.escape("'age (table)', 'age (metadata)'")):
        cohort_in(tmp_path, metadata=donors)
    assert (
        cohort_in(tmp_path, metadata=donors, covariates=["age (metadata)"]).design.z[0, 0]
        == FRAME.age[0] + 1
    )


def test_repeated_ids_need_to_be_participants_or_strata(tmp_path):
    paired = FRAME.assign(id=np.arange(60) // 2)
    for changes in ({}, {"strata": "sex"}):
        with pytest.raises(InputError, match=r"row 3.*repeated from row 2(.|\n)*participant: id"):
            cohort_in(tmp_path, paired, **changes)
    cohort = cohort_in(tmp_path, strata="id")
    assert np.bincount(cohort.design.strata).tolist() == [2] * 30
    assert cohort_in(tmp_path, paired[::-1], strata="id").digest == cohort.digest
    keys = {"strata": "id", "covariates": "", "tests": ["huber"], "permutations": 1999}
    (note,) = attainable_p_values(cohort_in(tmp_path, paired[:10], **keys))
    assert "No p-value can reach 0.05" in note.sentence  # 2 of 32 arrangements are as extreme


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"proportions": {"parent": "age"}}, VALUES / FRAME[["age"]].to_numpy()),
        (
            {"proportions": {"row_total": True}, "absent_as_zero": False},
            VALUES / VALUES.sum(axis=1, keepdims=True),
        ),
        ({"transform": {"name": "log", "offset": 1}}, np.log1p(VALUES)),
        ({"transform": {"name": "logit", "out_of": 100}}, np.log(VALUES / (100 - VALUES))),
        ({"transform": {"name": "arcsine", "out_of": 100}}, np.arcsin(np.sqrt(VALUES / 100))),
    ],
)
def test_proportions_and_transforms(changes, expected, tmp_path):
    np.testing.assert_allclose(cohort_in(tmp_path, FRAME, **changes).y, expected)


def test_a_zero_has_no_logarithm(tmp_path):
    with pytest.raises(InputError, match=r"row 4, column E.*has no log.*offset"):
        cohort_in(tmp_path, with_cell("B cells", 0), transform={"name": "log", "offset": 0})


def test_display_names_never_collide(tmp_path):
    cohort = cohort_in(tmp_path, FRAME, labels={"B cells": "CD19+"}, label_pattern="^(N)")
    assert cohort.labels == ["CD19+", "Naïve T cells", "NK cells"]
