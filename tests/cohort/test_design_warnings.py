"""Designs that would go wrong in silence. Each warning's advice is also followed."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, analyse, config_in, small_cohort

from palmrt.cli.check import describe
from palmrt.cli.init.starter import starter_config
from palmrt.cohort.assembly import assemble
from palmrt.common.errors import InputError
from palmrt.config.analysis import Analysis
from palmrt.config.blocks import TableFile
from palmrt.config.yaml_file import parse_yaml, read_yaml
from palmrt.report.text.headline import headline
from palmrt.report.text.methods import methods_paragraph


@pytest.fixture
def case(shared, tmp_path, monkeypatch):
    def config(name, **changes):
        monkeypatch.chdir(shared / "cases/designs" / name)
        return Analysis(**read_yaml("config.yaml") | {"outdir": tmp_path} | changes)

    return config


def warning(config, words):
    notes = [note for note in notes_on(assemble(config), config) if words in note.sentence]
    return notes[0] if notes else None


def following(note, config):
    return Analysis(**config.as_dict() | parse_yaml(note.remedy, "advice"))


def test_cages_are_noticed_and_then_called_cages(case):
    config = case("mice-in-cages", tests=["moderated"])
    assert analyse(config).results.finding.any()
    folder = analyse(following(warning(config, "30 rows share 6 cages"), config))
    assert not folder.results.finding.any()
    texts = [headline(folder), methods_paragraph(folder)[0], describe(folder.config)]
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
        (nested("cage", 0.65, [1, 2, 3, 1, 2, 3]), None),
    ],
)
def test_a_nested_column_is_known_by_its_name_or_by_its_responses(tmp_path, frame, words):
    config = config_in(tmp_path, frame, covariates="")
    said = " ".join(note.sentence for note in assemble(config).record.notes)
    assert words in said if words else frame.columns[-2] not in said


def test_a_column_that_joins_two_factors_is_no_cage(case):
    config = case("interaction", exposure={"column": "treatment", "case": ["drug"]})
    assert not warning(config, "nested")


@pytest.mark.parametrize("name", ["impact", "milieu-interieur", "me-cfs"])
def test_the_real_cohorts_ordinary_columns_earn_no_warning(shared, name, monkeypatch):
    monkeypatch.chdir(ROOT)
    said = " ".join(assemble(Analysis(**read_yaml(f"config/{name}.yaml"))).record.warnings)
    assert not re.search("nested in|Each group is one|overlap|survival", said)


@pytest.mark.parametrize(
    ("name", "people"), [("letter-ending-ids", 24), ("people-in-id-column", 12)]
)
def test_repeated_people_are_noticed_by_check_and_by_init(case, name, people):
    config = case(name)
    advised = following(warning(config, "seems to name people"), config)
    written = parse_yaml(starter_config({"table": TableFile(path="cohort.csv")}), "init")
    for each in (advised, Analysis(**written)):
        assert assemble(each).reduction.people.max() + 1 == people


def test_a_group_stated_at_baseline_holds_for_the_change(case):
    cohort = assemble(case("redcap-group-at-baseline"))
    table = pd.read_csv("export.csv")
    assert cohort.group_sizes == [12, 12]
    np.testing.assert_allclose(cohort.y[:, 0], table.groupby("record_id").cd4.diff().dropna())


def test_a_value_stated_once_changes_no_released_result_unasked(case):
    config = case("redcap-group-at-baseline", visits=None)
    table = pd.read_csv("export.csv").groupby("record_id").cd4
    np.testing.assert_allclose(assemble(config).y[:, 0], table.first())
    advised = following(warning(config, "only one of their rows"), config)
    np.testing.assert_allclose(assemble(advised).y[:, 0], table.mean())
    with pytest.raises(InputError, match=r"row 3.*differs from.*row 2.*same participant"):
        assemble(case("redcap-group-at-baseline", once_per_participant="cd8"))


def test_a_bend_is_noticed_and_its_spline_removes_the_false_findings(case):
    config = case("curved-age")
    advised = following(warning(config, "bend with 'age'"), config)
    assert advised.covariates == "bs(age, df=3)"
    assert not warning(advised, "bend")
    assert not analyse(advised).results.finding.any()


def test_a_bend_that_both_groups_share_is_harmless(tmp_path):
    frame = small_cohort().assign(age=np.arange(60) // 2)
    frame["B cells"] += (frame.age - 15) ** 2 / 10
    assert not warning(config_in(tmp_path, frame, covariates="age"), "bend")


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("no-covariate-overlap", "do not overlap in 'age' (21 to 40 in Control and 60 to 85 in"),
        ("covariate-missing-in-one-group", "43 of 59 (73%) of control and 0 of 21 (0%) of case"),
        ("censored-time", "looks like a survival time, as 'os_event'"),
    ],
)
def test_other_threats_are_named(case, name, words):
    assert warning(case(name), words)


def test_one_response_that_one_group_mostly_lacks_is_named(tmp_path):
    frame = small_cohort()
    frame.loc[(frame.group == "Case") & (frame.index < 30), "B cells"] = np.nan
    assert warning(config_in(tmp_path, frame), "B cells (for it, 0% in Control and 50% in Case)")
