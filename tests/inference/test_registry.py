import dataclasses

import pytest
from helpers import analyse, cohort_in, config_in, small_cohort, with_its_report

import palmrt
from palmrt.common.errors import InputError
from palmrt.inference.dispatch import Options, compile_kernels, contrast_outcomes, run_test
from palmrt.inference.registry import TESTS, kernel_families

FRAME = small_cohort()


def test_an_unknown_name_is_an_error_at_every_level(tmp_path):
    cohort, options = cohort_in(tmp_path, FRAME), Options(19, 0, 0.05)
    with pytest.raises(InputError, match="unknown test 'hubr'"):
        config_in(tmp_path, tests=["hubr"])
    for use in (
        lambda: run_test("hubr", cohort.y[:, 0], cohort.design, options),
        lambda: contrast_outcomes(cohort.whole.matrix, cohort.design, ["hubr"], options),
        lambda: kernel_families(["hubr"]),
    ):
        with pytest.raises(ValueError, match=r"unknown test 'hubr'. Did you mean 'huber'"):
            use()
    with pytest.raises(ValueError, match="unknown family"):
        compile_kernels(["hubr"])


def test_an_entry_is_all_that_a_new_test_needs(tmp_path, monkeypatch):
    entry = dataclasses.replace(
        TESTS["huber"],
        name="huber-l1",
        title="Huber-L1",
        arguments={"loss": "l1"},
        method="the L1 loss of a Huber fit",
    )
    monkeypatch.setitem(TESTS, entry.name, entry)
    folder = analyse(config_in(tmp_path, FRAME, tests=[entry.name, "f"], covariates="age"))
    with_its_report(folder)
    expected = palmrt.location_test(
        FRAME["B cells"], FRAME.group == "Case", FRAME.age, loss="l1", permutations=99
    )
    assert folder.rows[0].of(entry).ci_low == pytest.approx(expected.ci_low)
    page = (folder.path / "report.html").read_text(encoding="utf-8")
    assert "They were tested with the L1 loss of a Huber fit" in page
    assert "Huber-L1: the adjusted shift" in page


def test_ols_huber_runs_only_when_asked_for(tmp_path):
    assert "ols-huber" not in config_in(tmp_path).tests
    results = analyse(config_in(tmp_path, FRAME, tests=["ols-huber"], covariates="age")).results
    data = FRAME["Naïve T cells"], FRAME.group == "Case", FRAME.age
    expected = palmrt.location_test(*data, fit="ols", loss="huber", permutations=99)
    assert results.loc[1, ["p_value", "ci_low"]].tolist() == pytest.approx(
        [expected.p_value, expected.ci_low]
    )
