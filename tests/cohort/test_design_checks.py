"""Designs that would go wrong in silence. The answer to each stop is also followed."""

import numpy as np
import pandas as pd
import pytest
from helpers import (
    DATA,
    ROOT,
    analyse,
    answered,
    config_in,
    ids_of,
    proposal_for,
    small_cohort,
    top_lines,
)

from palmrt.cli.check import describe
from palmrt.cohort.assembly import assemble
from palmrt.common.errors import InputError
from palmrt.common.messages import StopError
from palmrt.config.analysis import Analysis
from palmrt.config.yaml_file import read_yaml
from palmrt.report.text.methods import methods_paragraph


@pytest.fixture
def case(tmp_path, monkeypatch):
    def config(name, **changes):
        monkeypatch.chdir(DATA / "cases/designs" / name)
        return Analysis(**read_yaml("config.yaml") | {"outdir": tmp_path} | changes)

    return config


def said(config):
    """All that palmrt says of a config, whether it stops or not."""
    try:
        return " ".join(message.written() for message in assemble(config).record.messages)
    except StopError as error:
        return str(error)


def test_cages_are_noticed_and_then_called_cages(case):
    config = case("mice-in-cages", tests=["moderated"])
    assert "30 rows share 6 cages" in said(config)
    assert analyse(answered(config, "nested-units", -1)).results.finding.any()
    folder = analyse(answered(config, "nested-units"))
    assert not folder.results.finding.any()
    texts = [top_lines(folder), methods_paragraph(folder)[0], describe(folder.spec)]
    assert all("cage" in text and "participant" not in text.casefold() for text in texts)
    assert "3 cages, 15 samples" in texts[1]


def nested(name, between, values=range(6)):
    rng, unit = np.random.default_rng(0), np.arange(30) // 5
    logs = between * rng.normal(size=(6, 12))[unit] + rng.normal(size=(30, 12))
    frame = pd.DataFrame(logs).add_prefix("cells").assign(id=range(30))
    frame[name] = np.array(values)[unit]
    return frame.assign(group=np.where(unit < 3, "Case", "Control"))


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        (nested("zq", 0.65), "more alike than by chance"),
        (nested("zq", 0.65, [f"2024-03-0{day}" for day in range(1, 7)]), "more alike"),
        (nested("LitterNo", 0), "6 litters"),
        (nested("plate", 0, [1, 1, 1, 2, 2, 2]), "Each group is one plate"),
        (nested("zq", 0), None),
        (nested("severity", 0.65, [1, 2, 3, 0, 0, 0]), None),
        (nested("cage", 0.65, [1, 2, 3, 1, 2, 3]), "6 cages"),
    ],
)
def test_a_nested_column_is_known_by_its_name_or_by_its_responses(tmp_path, frame, words):
    config = config_in(tmp_path, frame, covariates="")
    assert words in said(config) if words else frame.columns[-2] not in said(config)


def test_a_column_that_joins_two_factors_is_no_cage(case):
    config = case("interaction", exposure={"column": "treatment", "case": ["drug"]})
    assert "nested" not in said(config)


@pytest.mark.parametrize("name", ["impact", "milieu-interieur", "me-cfs"])
def test_the_real_cohorts_ordinary_columns_cause_no_stop(name, monkeypatch):
    monkeypatch.chdir(ROOT)
    cautions = assemble(Analysis(**read_yaml(f"config/{name}.yaml"))).record.cautions
    assert not {"one-unit-each", "no-overlap"} & set(ids_of(cautions))


@pytest.mark.parametrize(
    ("name", "people"), [("letter-ending-ids", 24), ("people-in-id-column", 12)]
)
def test_repeated_people_are_noticed_by_check_and_by_init(case, name, people):
    config = case(name)
    advised = answered(config, "repeated-people")
    written = proposal_for("cohort.csv").keys
    for each in (advised, Analysis(**written)):
        assert (
            assemble(each.model_copy(update={"ignore": ["rest"]})).reduction.people.max() + 1
            == people
        )


def test_a_group_stated_at_baseline_holds_for_the_change(case):
    cohort = assemble(case("redcap-group-at-baseline", values="signed"))
    table = pd.read_csv("export.csv")
    assert cohort.group_sizes == [12, 12]
    np.testing.assert_allclose(cohort.y[:, 0], table.groupby("record_id").cd4.diff().dropna())


def test_a_value_stated_once_holds_for_all_of_a_persons_rows(case):
    config = case("redcap-group-at-baseline", visits=None, values="signed")
    table = pd.read_csv("export.csv").groupby("record_id").cd4
    np.testing.assert_allclose(assemble(config).y[:, 0], table.mean())
    with pytest.raises(InputError, match=r"row 3.*differs from.*row 2.*same participant"):
        assemble(case("redcap-group-at-baseline", once_per_participant="cd8"))


def test_a_bend_is_adjusted_for_with_a_curve_unless_the_formula_chooses_its_form(case):
    curved = analyse(case("curved-age"))
    assert curved.spec.covariates == "bs(age, df=3)"
    assert not curved.results.finding.any()
    assert "adjusted for with a curve" in methods_paragraph(curved)[0]
    assert analyse(case("curved-age", covariates="I(age)")).results.finding.any()


def test_a_bend_that_both_groups_share_is_harmless(tmp_path):
    frame = small_cohort().assign(age=np.arange(60) // 2)
    frame["B cells"] += (frame.age - 15) ** 2 / 10
    assert "bend" not in said(config_in(tmp_path, frame, covariates="age"))


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("no-covariate-overlap", "do not overlap in 'age' (21 to 40 in Control and 60 to 85 in"),
        ("covariate-missing-in-one-group", "43 of 59 (73%) of control and 0 of 21 (0%) of case"),
        ("censored-time", "looks like a survival time, as 'os_event'"),
    ],
)
def test_other_threats_are_named(case, name, words):
    assert words in said(case(name))


def test_one_response_that_one_group_mostly_lacks_is_named(tmp_path):
    frame = small_cohort()
    frame.loc[(frame.group == "Case") & (frame.index < 30), "B cells"] = np.nan
    assert "B cells (for it, 0% in Control and 50% in Case)" in said(config_in(tmp_path, frame))
