"""A table is read rightly, or a question is asked. All the tables here are synthetic."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, answered, ids_of, proposal_for, started, stops_for

import palmrt
from palmrt.cli.check import describe
from palmrt.cohort.assembly import assemble
from palmrt.common.errors import InputError
from palmrt.config.analysis import Analysis
from palmrt.config.yaml_file import parse_yaml, read_yaml
from palmrt.proposal.starter import starter_config
from palmrt.report.text.card import card_text

TYPES = ["CD4", "CD8", "B", "NK", "Mono"]
# The right answer to each question; and then the samples, the people, the groups and the responses.
RIGHT = {
    "21-conditions": ({"comparison": 0, "reference": 0}, (63, 63, 21, 4)),
    "cells-as-samples": ({"rows": 0, "people": 0}, (6, 3, 2, 5)),
    "counts-beside-percentages": ({"counts-among-others": 1}, (16, 16, 2, 3)),
    "day-as-response": ({"responses": 0}, (24, 24, 2, 6)),
    "donor-ids-per-study": ({"values": 0, "two-traits": 0}, (16, 16, 2, 8)),
    "group-in-headers": ({"rows": 0}, (8, 8, 2, 3)),
    "id-prefixes-differ": ({"ids-differ": 0}, (21, 21, 3, 4)),
    "ids-rounded-by-excel": ({"rounded-ids": 0}, (24, 24, 2, 5)),
    "later-visits-dropped": ({"text-among-numbers": 0}, (150, 50, 2, 6)),
    "long-without-id": ({"pooled-populations": 0}, (12, 12, 2, 1)),
    "name-ending-as-person": ({"people": 0}, (65, 61, 4, 5)),
    "olink-extnpx-chosen": ({}, (40, 40, 2, 15)),
    "olink-wide": ({}, (20, 20, 2, 6)),
    "pairs-hidden-by-percent-sign": ({"comparison": 0, "people": 0}, (20, 10, 2, 5)),
    "pairs-in-names": ({"comparison": 0, "people": 0}, (20, 10, 2, 5)),
    "stddev-row-and-groups-in-names": (
        {"comparison": 0, "reference": 0, "people": 1},
        (12, 12, 3, 5),
    ),
    "total-in-row-sum": ({"values": 0, "total-as-a-part": 0}, (12, 12, 2, 4)),
    "uninfected-as-cases": ({}, (12, 12, 2, 5)),
    "values-named-like-responses": ({}, (24, 24, 2, 6)),
    "weeks-merged": ({"comparison": 1, "people": 0}, (36, 24, 3, 6)),
}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def files_of(name):
    paths = (path for path in (DATA / "reading" / name).iterdir() if path.suffix != ".yaml")
    return sorted((p for p in paths if p.stem != "plain"), key=lambda p: p.stem == "samples")


def sizes(cohort):
    people = len(set(cohort.whole.people))
    return len(cohort.whole.samples), people, len(cohort.group_names), len(cohort.responses)


@pytest.mark.parametrize("name", RIGHT)
def test_each_table_asks_just_what_it_does_not_show(name):
    choose, expected = RIGHT[name]
    assert sizes(assemble(started(*files_of(name), choose=choose))) == expected


def pasted(text, number):
    """Put the lines of one answer in place of each open key, as the config tells its owner to."""
    for block, line in re.findall(r"(?m)((?:^#.*\n)+)(^\w+: CHOOSE\n)", text):
        answer = re.split(r"(?m)^# \d+\. ", block)[number]
        text = text.replace(block + line, "".join(re.findall(r"(?m)^#      (.*\n)", answer)))
    return text


@pytest.mark.parametrize(
    ("name", "number", "expected"),
    [
        ("pairs-in-names", 1, (20, 10, 2, 5)),
        ("name-ending-as-person", 2, (65, 65, 4, 5)),
        ("day-as-response", 1, (24, 24, 2, 6)),
        ("cells-as-samples", 1, (6, 3, 2, 5)),
        ("weeks-merged", 1, (36, 24, 2, 6)),
    ],
)
def test_an_open_config_stops_until_the_lines_are_pasted(name, number, expected):
    text = starter_config(proposal_for(*files_of(name)))
    with pytest.raises(ValueError, match="CHOOSE marks an open question"):
        Analysis(**parse_yaml(text, "init"))
    assert sizes(assemble(Analysis(**parse_yaml(pasted(text, number), "init")))) == expected


def test_olinks_values_are_its_npx_and_are_not_logged_again():
    for name in ("olink-extnpx-chosen", "olink-wide"):
        assert assemble(started(*files_of(name))).spec.values == "signed"
    assert started(*files_of("olink-extnpx-chosen")).table.long.value == "NPX"


def test_a_row_of_values_is_not_the_header(monkeypatch):
    monkeypatch.chdir(DATA / "reading/values-named-like-responses")
    assert assemble(Analysis(**read_yaml("config.yaml"))).group_sizes == [12, 12]


@pytest.mark.parametrize(
    ("name", "keys", "id"),
    [
        (
            "donor-ids-per-study",
            {"exposure": "disease", "participant": "donor_id", "responses": "T$"},
            "two-traits",
        ),
        ("ids-rounded-by-excel", {"exposure": "group", "id": "pid"}, "rounded-ids"),
        ("long-without-id", {"exposure": "Genotype", "responses": "Percent"}, "pooled-populations"),
        (
            "populations-as-people",
            {"exposure": "Treatment", "participant": "NodeLabel"},
            "pooled-populations",
        ),
        ("cells-as-samples", {"exposure": "condition", "responses": "RNA"}, "layout"),
        (
            "counts-beside-percentages",
            {"exposure": "Group", "transform": "log"},
            "counts-among-others",
        ),
        ("standards-as-groups", {"exposure": "Group", "responses": "IL6|TNF"}, "lone-reference"),
    ],
)
def test_a_contradiction_stops_a_config_that_ignores_the_rest(name, keys, id):
    keys = {"table": files_of(name)[0], "responses": "CD", "ignore": "rest"} | keys
    assert id in ids_of(stops_for(Analysis(**keys)))


def test_a_failed_join_shows_an_id_of_each_file():
    table, metadata = files_of("id-prefixes-differ")
    config = Analysis(
        table=table, metadata=metadata, id="id", exposure="group", responses=TYPES[:4]
    )
    assert re.search("'id10'.*'p10'", stops_for(config)[0].sentence)


def measured(about, seed=0, logs=0.0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(about)
    values = np.exp(np.log([30, 18, 9, 7, 5]) + 0.3 * rng.normal(size=(len(frame), 5)) + logs)
    return frame.join(pd.DataFrame(values.round(2), columns=TYPES))


def test_blocks_of_any_name_stop_only_if_they_explain_the_values():
    about = {"group": ["WT", "KO"] * 12, "zq": np.repeat(["p", "q", "r"], 8)}
    config = Analysis(table="t.csv", exposure="group", responses=TYPES)
    measured(about).to_csv("t.csv", index=False)
    assert len(assemble(config).y) == 24
    measured(about, logs=np.repeat([-1.0, 0, 1], 8)[:, None]).to_csv("t.csv", index=False)
    assert len(assemble(answered(config, "pooled-populations")).y) == 8


def test_a_named_whole_among_its_parts_stops_and_so_does_a_table_of_nothing():
    frame = measured({"group": ["WT", "KO"] * 6})
    frame[TYPES] = (100 * frame[TYPES]).astype(int)
    frame.assign(Live=frame[TYPES].sum(axis=1) + 500 + frame.index).to_csv("t.csv", index=False)
    keys = {"table": "t.csv", "exposure": "group", "responses": [*TYPES, "Live"]}
    config = Analysis(**keys, proportions={"row_total": True})
    assert assemble(answered(config, "total-as-a-part")).responses == TYPES
    frame.assign(Live=np.nan).to_csv("t.csv", index=False)
    with pytest.raises(InputError, match="every cell of 'Live' is empty"):
        assemble(Analysis(**keys | {"responses": ["Live"]}))


def test_a_value_that_is_stated_once_and_then_contradicted_is_named():
    person = np.repeat(np.arange(20), 3)
    age = np.where(np.arange(60) % 3, "", (20 + person).astype(str)).astype(object)
    age[4] = "Inf"
    frame = measured(
        {"donor": person, "group": np.where(person % 2, "Case", "Control"), "age": age}
    )
    frame.to_csv("t.csv", index=False)
    keys = {"exposure": "group", "participant": "donor", "covariates": "age", "responses": TYPES}
    config = Analysis(table="t.csv", **keys)
    assert len(assemble(answered(config, "stated-twice")).whole.samples) == 60


def test_small_values_that_hardly_vary_may_be_logarithms():
    values = pd.DataFrame(np.random.default_rng(0).normal(6, 0.5, (20, 6))).add_prefix("protein ")
    values.assign(group=["Case", "Control"] * 10).to_csv("t.csv", index=False)
    assert assemble(started("t.csv", choose={"scale": 0})).scale.is_raw


NUMBER = np.arange(24)
DESIGNS = {
    "groups": {"id": [f"S{k}" for k in NUMBER], "group": ["Case", "Control"] * 12},
    "numbered": {
        "sample": [f"{g}_{k}" for k in range(1, 13) for g in ("ko", "wt")],
        "genotype": ["KO", "WT"] * 12,
    },
    "traits": {
        "id": 100 + NUMBER,
        "group": ["mild", "severe"] * 12,
        "age": 21 + (NUMBER * 7) % 47,
        "bmi": 19.5 + (NUMBER * 5 % 23) / 2,
        "sex": ["F", "F", "M"] * 8,
        "smoker": ["no", "no", "no", "yes", "yes", "no"] * 4,
    },
    "pairs": {"donor": [f"HD{k // 2}" for k in NUMBER], "treatment": ["vehicle", "drug"] * 12},
    "numbered pairs": {"patient": 1 + NUMBER // 2, "visit": ["pre", "post"] * 12},
    "visits": {
        "subject": [f"P{k // 3}" for k in NUMBER],
        "arm": np.repeat(["placebo", "vaccine"], 12),
        "day": [0, 7, 28] * 8,
    },
}


def facts_of(frame, names):
    """The five facts, under the columns' first `names`; or None if something is asked."""
    frame.to_csv("t.csv", index=False)
    proposal = proposal_for("t.csv")
    if proposal.questions:
        return None
    cohort = proposal.cohort
    spec = cohort.spec
    return (
        spec.panels[0].names_its_responses,
        sizes(cohort),
        cohort.whole.pairing,
        names[spec.exposure.column],
        [level.split()[-1].casefold() for level in cohort.question.levels],
        sorted(names[name] for name in cohort.responses),
        (spec.values, spec.transform.name),
    )


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_a_harmless_respelling_changes_no_fact(design, seed):
    frame = measured(DESIGNS[design], seed)
    rng = np.random.default_rng(seed)
    same = {name: name for name in frame}
    facts = facts_of(frame, same)
    assert facts is not None
    texts = frame.select_dtypes(exclude="number")
    for respelt in (
        frame.assign(**{name: frame[name].astype(str) + " %" for name in TYPES}),
        frame.assign(**{name: texts[name].str.upper() for name in texts}),
        frame.sample(frac=1, random_state=seed),
        frame[rng.permutation(frame.columns)],
    ):
        assert facts_of(respelt, same) == facts
    assert facts_of(frame.rename(columns=str.upper), {n.upper(): n for n in frame}) == facts
    for name in frame:
        unfamiliar = frame.rename(columns={name: "zorq"})
        assert facts_of(unfamiliar, same | {"zorq": name}) in (facts, None), name


def test_the_card_is_the_same_everywhere_and_the_report_has_no_id():
    measured(DESIGNS["visits"] | {"id": [f"tube{k}" for k in NUMBER]}).to_csv("t.csv", index=False)
    proposal = proposal_for("t.csv")
    card = card_text(proposal.cohort)
    assert "24 samples of 8 people. P0 has the most: tube0, tube1, tube2." in card
    assert "vaccine (4) against the reference, placebo (4). Not paired." in card
    assert describe(Analysis(**proposal.keys)).startswith(card)
    keys = dict(proposal.keys)
    study = palmrt.analyse(keys.pop("table"), **keys)
    assert study.reading == palmrt.load(study.save("out")).reading == card
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "24 samples of 8 people. None has more than 3." in page
    assert "tube1" not in page


def test_the_card_of_thousands_of_columns_fits_a_screen_and_starts_with_the_odd_ones():
    rng = np.random.default_rng(0)
    values = pd.DataFrame(rng.lognormal(size=(12, 7000)).round(3)).add_prefix(
        "a long feature name "
    )
    values["a long feature name 3000"] = -np.arange(12)
    values.assign(group=["Case", "Control"] * 6).to_csv("t.csv", index=False)
    config = Analysis(table="t.csv", exposure="group", responses=r"name \d*[0-4]$", values="signed")
    lines = card_text(assemble(config)).splitlines()
    assert len(lines) <= 24
    assert max(map(len, lines)) <= 100
    assert "3,500: a long feature name 3000 (−11 to 0)," in "\n".join(lines)
