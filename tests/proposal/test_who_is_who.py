"""`init` finds the samples, the people and the responses, whatever the table calls them."""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import answered, ids_of, proposal_for, stops_for

from palmrt.cohort.assembly import assemble
from palmrt.common.errors import InputError
from palmrt.common.messages import Notes
from palmrt.config.analysis import Analysis
from palmrt.config.blocks import TableFile
from palmrt.config.yaml_file import parse_yaml
from palmrt.proposal.starter import starter_config
from palmrt.tables.people import repeated_people
from palmrt.tables.reading import Expected, read_table

TYPES = ["CD4 T", "CD8 T", "B cells", "NK", "Monocytes", "Treg", "pDC", "Neutrophils"]
CYTOKINES = ["IL6", "IL10", "TNFa", "IFNg", "IL2", "VEGF"]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def crossed(**factors):
    return pd.DataFrame(product(*factors.values()), columns=list(factors))


def measured(about, people=None, names=TYPES, seed=0):
    """Synthetic values. Those of one of the `people` are alike, and otherwise none are."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(about)
    logs = 0.4 * rng.normal(size=(len(frame), len(names)))
    if people is not None:
        codes = pd.factorize(np.array(people))[0]
        logs += 0.6 * rng.normal(size=(codes.max() + 1, len(names)))[codes]
    return frame.join(pd.DataFrame(np.exp(2 + logs).round(3), columns=names))


def written(frame, exposure=None, choose=None):
    """Whatever `init` asks of its own gets the first answer, unless `choose` has others."""
    frame.to_csv("t.csv", index=False)
    firsts = dict.fromkeys(["rows", "comparison", "reference", "people", "responses"], 0)
    choose = firsts if choose is None else choose
    return starter_config(proposal_for("t.csv", exposure=exposure, choose=choose))


def config_of(text):
    return Analysis(**parse_yaml(text, "init"))


def counts(cohort):
    """The numbers of samples, of people and of responses."""
    return len(cohort.whole.samples), len(set(cohort.whole.people)), len(cohort.responses)


VISITS = crossed(person=range(1, 21), day=[0, 7, 28])
PERSON, DAY = VISITS.person, VISITS.day
ARM = np.where(PERSON % 2, "Vaccine", "Placebo")
DAYS = "D" + DAY.astype(str)
CODE = "P" + PERSON.astype(str)


@pytest.mark.parametrize(
    ("about", "exposure"),
    [
        ({"Sample": CODE + "_" + DAYS, "Day": DAY}, "Day"),
        ({"Sample": DAYS + "_" + CODE, "Arm": ARM}, None),
        ({"File": "run_" + (PERSON + 100).astype(str) + "_" + DAYS + "_x.fcs", "Arm": ARM}, None),
        ({"Code": "AB" + PERSON.astype(str), "Day": DAY}, "Day"),
        ({"Proband": PERSON + 1000, "dpi": DAY, "Arm": ARM}, None),
        ({"ID": CODE + "." + DAYS.str[1:], "Score": np.arange(60) % 11, "Age": PERSON}, "Score"),
        ({"record_id": PERSON, "event": DAYS, "arm": np.where(DAY, "", ARM)}, None),
        ({"Patient": np.where(DAY, "", CODE), "Arm": np.where(DAY, "", ARM), "Day": DAY}, None),
    ],
)
def test_people_are_found_by_the_design_alone(about, exposure):
    cohort = assemble(config_of(written(measured(about), exposure)))
    assert counts(cohort) == (60, 20, 8)


def test_people_are_found_by_their_measurements_alone():
    about = {"sample": [f"S{k}" for k in range(60)], "zq": "Z" + PERSON.astype(str)}
    about["Score"] = np.arange(60) % 11
    assert config_of(written(measured(about, PERSON), "Score")).participant == "zq"
    assert "participant: CHOOSE" in written(measured(about), "Score", choose={})


def test_a_few_animals_with_many_visits_are_no_category():
    rows = crossed(pig=range(401, 407), dpc=range(0, 36, 3))
    about = {"Pig": rows.pig, "DPC": rows.dpc, "Arm": np.where(rows.pig % 2, "Vaccine", "Sham")}
    assert counts(assemble(config_of(written(measured(about))))) == (72, 6, 8)


@pytest.mark.parametrize("name", ["Donor{donor}_{stimulus}.fcs", "{stimulus} HD{donor}.fcs"])
@pytest.mark.parametrize("donors", [3, 6])
def test_donors_are_found_in_the_names_of_their_tubes(name, donors):
    rows = crossed(donor=range(1, donors + 1), stimulus=["Unstim", "LPS", "PMA"])
    names = [name.format(**row) for row in rows.to_dict("records")]
    cohort = assemble(config_of(written(measured({"": names}))))
    assert counts(cohort) == (3 * donors, donors, 8)
    assert {contrast.pairing for contrast in cohort.parts} == {"within"}


@pytest.mark.parametrize("seed", range(6))
def test_nobody_is_found_twice_in_a_study_of_one_sample_each(seed):
    rng = np.random.default_rng(seed)
    n = 48
    group = np.repeat(["WT", "KO"], n // 2)
    about = {
        "file": [
            f"{g}_{k % 24 + 1}_{'ABCD'[k // 12]}{k % 12 + 1}.fcs" for k, g in enumerate(group)
        ],
        "group": group,
        "score": rng.integers(0, 14, n),
        "town": [f"town {k}" for k in rng.integers(0, 16, n)],
        "day": rng.choice([0, 7, 14], n),
        "sex": rng.choice(["F", "M"], n),
        "rare": rng.poisson(6 * (group == "KO")),
    }
    measured(about, seed=seed).to_csv("t.csv", index=False)
    table = read_table(TableFile(path="t.csv"), "table", Notes(), Expected())[0]
    table.id = "file"
    assert repeated_people(table, group.tolist(), "group") is None


@pytest.mark.parametrize("name", ["{}{}", "Study_{}{}.fcs"])
@pytest.mark.parametrize("ending", [".2", "_v2"])
@pytest.mark.parametrize("again", [8, 20])
def test_an_ending_that_only_the_later_visits_have_is_not_the_person(name, ending, again):
    people = [f"HC{k:03}" for k in range(60)] + [f"Pt{k:03}" for k in range(20)]
    later = people[-again:]
    names = [name.format(p, "") for p in people] + [name.format(p, ending) for p in later]
    frame = measured({"ID": names, "group": [p[:2] for p in people + later]}, people + later)
    assert counts(assemble(config_of(written(frame)))) == (80 + again, 80, 8)


@pytest.mark.parametrize("name", ["pair", "Pair no.", "matched_pair"])
def test_a_column_of_pairs_is_no_response(name):
    about = crossed(**{name: range(1, 19)}, arm=["vehicle", "drug"])
    assert config_of(written(measured(about), "arm")).responses == TYPES


def test_pairs_whose_samples_are_alike_are_the_participants():
    about = crossed(pair=range(1, 19), arm=["vehicle", "drug"])
    cohort = assemble(config_of(written(measured(about, people=about["pair"]), "arm")))
    assert cohort.responses == TYPES
    assert cohort.whole.strata_are_people
    assert cohort.row_kind.unit == "participant"


@pytest.mark.parametrize("order", [np.array, np.sort])
@pytest.mark.parametrize("seed", range(2))
def test_a_measurement_in_whole_numbers_is_not_the_person(seed, order):
    size = order(np.random.default_rng(seed + 10).normal(size=200))
    frame = measured({"group": np.tile(["Case", "Control"], 100), "girth": 0}, seed=seed)
    frame["girth"] = (60 + 12 * size).astype(int)
    frame[TYPES] *= np.exp(0.5 * size)[:, None]
    assert config_of(written(frame)).participant is None


@pytest.mark.parametrize(
    ("about", "exposure"),
    [
        ({"No": range(1, 21), "sick": [0, 1] * 10}, None),
        ({"wt": np.linspace(18, 25, 20), "sick": [0, 1] * 10}, None),
        ({"wt": np.linspace(18, 25, 20)}, "wt"),
    ],
)
def test_a_table_of_numbers_alone_is_not_taken_for_groups_side_by_side(about, exposure):
    text = written(measured(about, names=["zeta", "eta", "theta"]), exposure)
    assert parse_yaml(text, "init")["table"] == "t.csv"


@pytest.mark.parametrize(
    ("names", "could_be_counts"),
    [
        (["CD4 (cells/µL)", "CD8 (cells/µL)", "Total T (cells/µL)"], False),
        (["CD4_abs", "CD8_abs", "NK_abs"], False),
        (["Neutrophils (x10^6/L)", "Lymphocytes (x10^6/L)", "Platelets"], False),
        (["sTREM (pg/mL)", "CRP mg/L"], False),
        (["sTREM_pg_ml", "CD4.per.uL"], False),
        (CYTOKINES, False),
        (["Spike titre", "RBD titer"], False),
        (["IFNg+", "TNFa+", "IL2+"], True),
        (["CD4 IFNg", "CD4 IL2", "CD8 IFNg"], True),
    ],
)
def test_whole_numbers_are_asked_about_unless_their_names_say_amounts(names, could_be_counts):
    frame = measured({"group": ["Control", "Case"] * 10}, names=names)
    frame[names] = (50 * frame[names]).astype(int)
    config = config_of(written(frame))
    assert config.responses == names or len(names) > 5
    if could_be_counts:
        assert ids_of(stops_for(config)) == ["values"]
    else:
        assert assemble(config).spec.values == "amounts"


@pytest.mark.parametrize("grades", [list(range(6)), list("abcdef")])
def test_the_grades_within_each_group_are_not_people(grades):
    rows = crossed(grade=grades, number=range(15))
    about = {"ID": [f"S{k}" for k in rows.index], "Severity": rows.grade}
    about["Group"] = np.where(rows.index < 30, "Control", "Case")
    assert config_of(written(measured(about))).participant is None


@pytest.mark.parametrize(
    ("exposure", "samples", "people"), [("Clinical score", 292, 203), (None, 293, 203)]
)
def test_the_real_cohort_keeps_its_people(exposure, samples, people, shared):
    (workbook,) = (shared / "cohorts/impact").glob("*.xlsx")
    cohort = proposal_for(workbook, exposure=exposure).cohort
    assert counts(cohort)[:2] == (samples, people)
    assert "LengthofStay" not in cohort.responses


MICE = crossed(group=["WT", "KO"], mouse=range(1, 6), day=[0, 7])


def test_numbers_start_anew_in_each_genotype():
    frame = measured({"Genotype": MICE.group, "Mouse": MICE.mouse, "Day": MICE.day})
    assert counts(assemble(config_of(written(frame)))) == (20, 10, 8)
    once = assemble(config_of(written(frame[frame.Day == 0])))
    assert (counts(once), once.record.cautions) == ((10, 10, 8), [])


@pytest.mark.parametrize("participant", [None, "Mouse"])
def test_check_asks_about_numbers_that_start_anew(participant):
    frame = measured({"Genotype": MICE.group, "Mouse": MICE.mouse, "Day": MICE.day})
    frame.to_csv("t.csv", index=False)
    exposure = {"column": "Genotype", "reference": "WT"}
    config = Analysis(table="t.csv", exposure=exposure, responses=TYPES, participant=participant)
    advised = answered(config, "people-of-two-kinds" if participant else "repeated-people")
    assert counts(assemble(advised)) == (20, 10, 8)


def test_init_asks_whether_numbers_start_anew_in_each_treatment():
    arm = MICE.group.map({"WT": "Vehicle", "KO": "Drug"})
    frame = measured({"Treatment": arm, "Mouse": MICE.mouse, "Day": MICE.day})
    assert "participant: CHOOSE" in written(frame, choose={})
    for answer, people in enumerate((10, 5)):
        text = written(frame, choose={"people": answer})
        assert counts(assemble(config_of(text))) == (20, people, 8)


def long_table(name, value):
    about = {"USUBJID": "ST-" + CODE, "ARM": ARM, "VISITNUM": DAY}
    return measured(about, names=CYTOKINES).melt(list(about), var_name=name, value_name=value)


@pytest.mark.parametrize(("name", "value"), [("LBTEST", "LBSTRESN"), ("Target", "Obs Conc")])
def test_analytes_are_known_by_their_names_under_any_header(name, value):
    rows = long_table(name, value).sample(frac=0.85, random_state=0)
    rows.insert(3, "SEQ", np.arange(len(rows)) % 17)
    text = written(rows)
    cohort = assemble(config_of(text))
    assert counts(cohort) == (60, 20, 6)
    assert config_of(text).table.long.value == value


def test_duplicate_wells_are_not_counted_as_cells():
    rows = long_table("Analyte", "Conc")
    twice = pd.concat([rows.assign(Rep=1), rows.assign(Rep=2, Conc=rows.Conc * 1.1)])
    assert counts(assemble(config_of(written(twice)))) == (120, 20, 6)
    assert "has the population 'IL6' here, and also" in written(twice.drop(columns="Rep"))


@pytest.mark.parametrize("column", ["majorType", "predicted.id"])
def test_cell_types_are_known_by_their_names_under_any_header(column):
    rng = np.random.default_rng(0)
    samples = rng.integers(12, size=1500)
    cells = {"ind": samples // 2 + 101, "stim": np.where(samples % 2, "stim", "ctrl")}
    cells |= {column: rng.choice(TYPES, len(samples)), "percent.mt": rng.random(len(samples))}
    assert counts(assemble(config_of(written(pd.DataFrame(cells), "stim")))) == (12, 6, 8)


@pytest.mark.parametrize("where", ["names of mice", "names of wells", "a column"])
def test_tissues_are_not_pooled_in_silence(where):
    rows = crossed(group=["WT", "KO"], mouse=range(1, 6), tissue=["Spleen", "Lung", "Skin"])
    about = {"Sample": rows.group + rows.mouse.astype(str) + "_" + rows.tissue + ".fcs"}
    if where == "names of wells":
        about = {"Sample": rows.group + "_" + rows.tissue + "_" + rows.index.astype(str)}
        about["Genotype"] = rows.group
    if where == "a column":
        about = {"Genotype": rows.group, "Tissue": rows.tissue}
    config = config_of(written(measured(about, rows.tissue)))
    assert "Lung" in stops_for(config)[0].sentence
    advised = answered(config, "pooled-kinds")
    assert counts(assemble(advised)) == (10, 10, 8)


def test_weighted_samples_of_two_tissues_are_not_pooled_in_silence():
    about = {"donor": CODE, "arm": ARM, "tissue": np.where(DAY, "blood", "gut")}
    measured(about).to_csv("t.csv", index=False)
    keys = {"participant": "donor", "visits": "weighted", "responses": TYPES}
    config = Analysis(table="t.csv", exposure={"column": "arm", "case": "Vaccine"}, **keys)
    assert "differ in 'tissue'" in stops_for(config)[0].sentence


def test_a_block_inherits_nothing_from_the_one_above():
    Path("t.csv").write_text("who,arm,y\nA,x,1\n,,2\nB,,3\n,,4\nC,z,5\n,,6\n")
    file = TableFile(path="t.csv", fill_down=["who", "arm"])
    table = read_table(file, "table", Notes(), Expected())[0]
    assert list(table.columns["who"].cells) == list("AABBCC")
    assert list(table.columns["arm"].cells) == ["x", "x", "", "", "z", "z"]


def test_a_group_and_a_visit_are_joined_into_one_exposure():
    frame = measured({"who": CODE, "arm": ARM, "day": DAYS})
    frame[(frame.arm == "Vaccine") | (frame.day == "D0")].to_csv("t.csv", index=False)
    contrasts = [["Vaccine D0", "Placebo D0"], ["Vaccine D7", "Vaccine D0"]]
    keys = {"exposure": {"column": "state", "contrasts": contrasts}, "participant": "who"}
    keys |= {"table": "t.csv", "responses": TYPES}
    cohort = assemble(Analysis(derive={"state": {"from": ["arm", "day"]}}, **keys))
    assert [contrast.pairing for contrast in cohort.parts] == ["between", "within"]
    with pytest.raises(InputError, match=r"derive\.state\.from: there is no column 'dy'"):
        assemble(Analysis(derive={"state": {"from": ["arm", "dy"]}}, **keys))
