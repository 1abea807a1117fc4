import re

import numpy as np
import pandas as pd
import pytest
from helpers import BIN, ROOT, analyse, config_in, run, small_cohort
from statsmodels.stats.multitest import multipletests

from palmrt.common.errors import InputError
from palmrt.compare.output import compare

STORED = ROOT / "tests/release/format-1"
QUICK = {"tests": ["studentised", "f"], "permutations": 199}


@pytest.fixture
def compared(tmp_path):
    """The table and the page's text, for studies that are folders or data frames."""

    def compare_them(*studies, **options):
        paths = []
        for number, study in enumerate(studies):
            if isinstance(study, pd.DataFrame):
                study.to_csv(tmp_path / f"study{number}.csv", index=False)
            paths.append(
                str(tmp_path / f"study{number}.csv" if isinstance(study, pd.DataFrame) else study)
            )
        compare(paths, tmp_path / "out", **options)
        page = (tmp_path / "out/comparison.html").read_text(encoding="utf-8")
        assert str(tmp_path) not in page
        text = re.sub(r'(src|href)="data:[^"]*"', "", page)
        assert not re.search(r"\b(nan|None)\b", text)
        return pd.read_csv(tmp_path / "out/comparison.tsv", sep="\t"), text

    return compare_them


def folder(tmp_path, name, frame=None, **changes):
    frame = small_cohort() if frame is None else frame
    return analyse(config_in(tmp_path, frame, outdir=tmp_path / name, **QUICK | changes)).path


def table(estimates, p_values, names="abcdef"):
    return pd.DataFrame({"response": list(names), "estimate": estimates, "p_value": p_values})


FIRST = table([1, 2, -1, 1, 1, 1], [0.001, 0.002, 0.001, 0.5, 0.001, np.nan])
SECOND = table([2, -2, -3, 1, 1, 1], [0.004, 0.001, 0.01, 0.001, 0.3, 0.001])


def test_replication_takes_the_larger_p_value_where_the_signs_agree(compared):
    rows, page = compared(FIRST, SECOND[::-1])
    expected = multipletests([0.004, 1, 0.01, 0.5, 0.3], method="fdr_bh")[1]
    np.testing.assert_allclose(rows.replication_q, [*expected, np.nan])
    assert rows.verdict.tolist() == [
        "replicated",
        "opposite effects",
        "replicated",
        "not shown",
        "not shown",
        "no p-value",
    ]
    assert "Of 5 matched responses, 2 are shown to replicate" in page
    assert "the same direction in 5 of 6" in page
    assert "does not state its scale" in page


def test_names_labels_and_a_mapping_match_and_the_rest_is_listed(compared, tmp_path):
    names = ["A ", "x1", "x2", "<script>alert(1)</script>", "y", "z"]
    second = SECOND.assign(response=names, label=["", "b", "", "", "e", "e"])
    for text in ("ours,theirs\nc,x2\nf,z\n", "c\tx2\nf\tz\n"):
        (tmp_path / "map.txt").write_text(text)
        rows, page = compared(FIRST, second, mapping=str(tmp_path / "map.txt"))
        pairs = dict(zip(rows.response, rows.second_response, strict=True))
        assert pairs == {"a": "A", "b": "x1", "c": "x2", "f": "z"}  # two are labelled e
    unmatched = pd.read_csv(tmp_path / "out/unmatched.tsv", sep="\t")
    assert unmatched.response.tolist() == ["d", "e", names[3], "y"]
    assert "&lt;script&gt;" in page
    assert "<script>alert" not in page


@pytest.mark.parametrize(
    ("second", "mapping", "message"),
    [
        (SECOND, "one,two\naa,b\n", "row 2, column A.* no response 'aa'. Did you mean 'a'"),
        (SECOND, "one,two\na,b\nc,b\n", "row 3, column B.* mapped twice"),
        (SECOND, "one,two,three\na,b,c\n", "has 3 columns"),
        (SECOND.assign(response=list("aacdef")), None, "row 3.* 'a' has a second result"),
        (SECOND.assign(p_value="<0.001"), None, "row 2, column C.* not a number"),
        (SECOND.assign(p_value=3), None, "3 cannot be a p-value"),
        (small_cohort(), None, "not a table of results"),
        (ROOT / "docs", None, "not a finished result folder"),
        (ROOT / "doc", None, "no file or folder"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(second, mapping, message, compared, tmp_path):
    (tmp_path / "map.csv").write_text(mapping or "")
    with pytest.raises(InputError, match=message):
        compared(FIRST, second, mapping=mapping and str(tmp_path / "map.csv"))
    assert not (tmp_path / "out").exists()


def test_a_users_file_is_not_overwritten(compared, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/comparison.tsv").write_text("mine")
    with pytest.raises(InputError, match="which palmrt did not write"):
        compared(FIRST, SECOND)
    assert (tmp_path / "out/comparison.tsv").read_text() == "mine"


def test_groups_in_the_opposite_order_are_turned_round(compared, tmp_path):
    turned = {"column": "group", "case": "Control", "control": "Case"}
    tests = ["f", "spread"]
    rows, page = compared(
        folder(tmp_path, "a", tests=tests), folder(tmp_path, "b", tests=tests, exposure=turned)
    )
    for measure in ("estimate", "ci_low", "ci_high"):
        np.testing.assert_allclose(rows[f"second_{measure}"], rows[f"first_{measure}"], rtol=1e-3)
    assert "turned round" in page
    assert "come from the same file" in page


@pytest.mark.parametrize(
    ("unit", "changes", "phrase"),
    [
        (1, {"seed": 1}, None),
        (1, {"transform": "log"}, "The scales differ"),
        (1, {"tests": ["ols"]}, "tests of level differ"),
        (0.01, {}, "The units seem to differ"),
    ],
)
def test_other_scales_units_or_tests_get_their_own_axis(unit, changes, phrase, compared, tmp_path):
    frame = small_cohort()
    frame.iloc[:, 4:] *= unit
    rows, page = compared(folder(tmp_path, "a"), folder(tmp_path, "b", frame, **changes))
    assert set(rows.same_scale) == {phrase is None}
    assert ("has its own axis" in page) == bool(phrase)
    assert (phrase or "shown to replicate") in page


def test_folders_of_the_release_and_a_bare_results_table(tmp_path):
    studies = [STORED / "two-groups", STORED / "strata", STORED / "sets/results.tsv"]
    printed = run(tmp_path, BIN / "palmrt", "compare", *studies, "-o", "out")
    assert "Level (Huber-Huber): Of 4 matched responses, 1 is shown to replicate" in printed
    assert "ratios of spreads of strata are left out" in printed
    rows = pd.read_csv(tmp_path / "out/comparison.tsv", sep="\t")
    assert set(rows.second_study) == {"strata", "results.tsv"}
    assert (
        rows.query("second_study == 'strata' and target == 'spread'").second_estimate.isna().all()
    )


def test_contrasts_are_matched_by_their_groups(compared, tmp_path):
    frame = (
        small_cohort()
        .assign(group=list("abc") * 20)
        .replace({"group": {"a": "Low", "b": "High", "c": "Placebo"}})
    )
    other = folder(
        tmp_path, "b", frame, exposure={"column": "group", "reference": "Low"}, transform="log"
    )
    rows, _ = compared(STORED / "levels", other)
    assert set(rows.first_contrast) == set(rows.second_contrast) == {"Low vs Placebo"}
    with pytest.raises(InputError, match="no contrast between groups of the same names"):
        compared(STORED / "levels", STORED / "two-groups")


def test_the_published_long_covid_results_work_as_they_are(compared, shared, tmp_path):
    path = shared / "published/my-lc-results.tsv"
    published = pd.read_csv(path, sep="\t")
    frame = small_cohort().set_axis([*small_cohort().columns[:4], *published.column[:3]], axis=1)
    tests = ["studentised", "huber", "f", "dispersion"]
    rows, page = compared(path, folder(tmp_path, "new", frame, responses="Flow", tests=tests))
    is_matched = rows.second_response.notna()
    assert set(rows.verdict[~is_matched]) == {"not measured or not matched"}
    rows = rows[is_matched].set_index("first_test")
    np.testing.assert_allclose(rows.loc["huber"].first_ci_low, published.huber_ci_low[:3])
    np.testing.assert_allclose(rows.loc["f"].first_estimate, published.ols_estimate[:3])
    assert rows.groupby(level=0).replication_q.count().to_dict() == {
        "huber": 0,
        "f": 3,
        "dispersion": 0,
    }
    assert "Only in my-lc-results.tsv: 62." in page
    assert "findings of my-lc-results.tsv, new measured none" in page


def test_the_last_digit_of_a_stored_p_value_decides_no_verdict(compared):
    study = table([1, 1, 1], [0.01666666667, 0.9, 0.9], "abc")  # 1 / 60, whose q is 0.05 exactly
    assert compared(study, study)[0].verdict[0] == "replicated"


def test_each_study_comes_with_its_size_and_its_cautions(compared, tmp_path):
    frame = small_cohort()
    caged = frame.assign(cage=frame.group)
    _, page = compared(folder(tmp_path, "caged", caged), folder(tmp_path, "plain", frame[:50]))
    for part in (frame, frame[:50]):
        assert f"Case ({(part.group == 'Case').sum()} samples)" in page
    assert re.search(r"In caged: Each group is one cage", page)
    assert "In plain:" not in page
