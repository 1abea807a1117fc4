import helpers
import numpy as np
import pandas as pd
import pytest
from helpers import DATA, proposal_for, small_cohort, visits_cohort

from palmrt.cli.check import describe
from palmrt.cohort.assembly import assemble
from palmrt.config.analysis import Analysis
from palmrt.config.yaml_file import parse_yaml, read_yaml
from palmrt.proposal.starter import starter_config


def test_a_starter_config_works_as_it_is_written(shared):
    cohort = assemble(helpers.started(shared / "exports/flowjo-frequencies.csv"))
    assert cohort.group_sizes == [4, 4, 4, 4]
    files = (shared / f"cohorts/milieu-interieur/{name}.csv" for name in ("proportions", "donors"))
    assert assemble(helpers.started(*files, exposure="CMVPositiveSerology")).y.shape == (816, 68)


def proposed(folder, frame):
    frame.to_csv(folder / "t.csv", index=False)
    text = starter_config(proposal_for(folder / "t.csv"))
    (folder / "t.yaml").write_text(text, encoding="utf-8")
    return Analysis(**read_yaml(folder / "t.yaml")), text


def test_it_writes_only_the_files_the_roles_and_the_question(tmp_path):
    values = pd.DataFrame(np.random.default_rng(0).lognormal(size=(60, 40))).add_suffix(" of live")
    frame = small_cohort().iloc[:, :4].assign(batch=np.arange(60) // 20).join(values)
    frame.loc[:9, "age"] = np.nan
    _, text = proposed(tmp_path, frame)
    assert parse_yaml(text, "init") == {
        "table": str(tmp_path / "t.csv"),
        "id": "id",
        "exposure": "group",
        "covariates": "age + sex",
        "strata": "batch",
        "responses": " of live$",
        "outdir": "results/t",
    }


def test_a_small_study_gets_the_test_that_suits_it(tmp_path):
    config, _ = proposed(tmp_path, small_cohort(20))
    assert "findings of level: moderated" in describe(config)


@pytest.mark.parametrize(
    ("groups", "responses", "offered"), [(2, 100, 1999), (2, 150, 2999), (3, 80, 3199)]
)
def test_there_are_enough_permutations_for_a_lone_effect(groups, responses, offered, tmp_path):
    values = pd.DataFrame(np.random.default_rng(0).lognormal(size=(60, responses)))
    frame = small_cohort()[["id"]].assign(
        group=["Control", "Mild", "Bad"][:groups] * (60 // groups)
    )
    config = proposed(tmp_path, frame.join(values.add_prefix("protein ")))[0]
    assert assemble(config).spec.most_permutations >= offered
    assert "Caution" not in describe(config)


def test_controls_are_recognised_in_full_width_letters(tmp_path):
    wide = "".join(chr(ord(letter) + 0xFEE0) for letter in "Control")
    config = proposed(tmp_path, small_cohort().replace({"group": {"Control": wide}}))[0]
    assert assemble(config).question.levels[0] == wide


def test_participant_is_proposed_for_repeated_people(tmp_path):
    frame = visits_cohort()
    for table in (frame, frame.drop(columns="id"), frame.assign(person=frame.person.str[1:])):
        config = proposed(tmp_path, table)[0]
        assert (config.participant, config.exposure.column) == ("person", "group")
        assert len(assemble(config).y) == 48
    assert proposed(tmp_path, small_cohort())[0].participant is None


def started(folder, *paths, metadata=None, **wishes):
    """The cohort, or None if anything is asked."""
    table = list(paths) if len(paths) > 1 else paths[0]
    text = starter_config(proposal_for(table, *filter(None, [metadata]), **wishes))
    (folder / "starter.yaml").write_text(text, encoding="utf-8")
    return None if "CHOOSE" in text else assemble(Analysis(**read_yaml(folder / "starter.yaml")))


@pytest.mark.parametrize(
    ("table", "sizes", "responses"),
    [
        ("cases/init-row-names/t.tsv", [8, 8], 2),
        ("cases/init-wrong-group/t.csv", [6, 6], 2),
        ("cases/long-table/t.csv", [5, 5], 3),
        ("cases/row-per-cell/t.csv", [3, 3], 3),
        ("cases/several-sheets/t.xlsx", [6, 6], 2),
        ("cases/transposed-header/t.csv", [4, 4], 2),
        ("cases/per-group-mean-rows/t.csv", [5, 5], 2),
        ("cases/merged-cells/t.xlsx", [6, 6], 2),
    ],
)
def test_each_layout_is_recognised_unaided(table, sizes, responses, tmp_path):
    cohort = started(tmp_path, DATA / table, choose={"comparison": 0})
    assert (cohort.group_sizes, len(cohort.responses)) == (sizes, responses)
    if "wrong-group" in table:
        assert cohort.question.levels == ["WT", "KO"]
    assert bool(cohort.spec.proportions) == ("per-cell" in table)


def test_a_turned_table_finds_its_metadata_and_its_people(shared, tmp_path):
    files = shared / "cohorts/me-cfs"
    table, metadata = files / "immune_percentage.csv", files / "Metadata_061523.csv"
    assert started(tmp_path, table, metadata=metadata) is None  # several columns could be the group
    assert "1. study_ptorhc: MECFS" in (tmp_path / "starter.yaml").read_text(encoding="utf-8")
    cohort = started(
        tmp_path, table, metadata=metadata, exposure="study_ptorhc", choose={"people": 0}
    )
    assert cohort.question.levels == ["Control", "MECFS"]
    assert len(set(cohort.whole.people)) < 241 < len(cohort.reduction.rows)


def test_pairs_are_seen_in_the_samples_names(shared, tmp_path):
    cohort = started(
        tmp_path, shared / "exports/populations-as-rows.csv", choose={"people": 0, "comparison": 0}
    )
    assert np.bincount(cohort.design.strata).tolist() == [2] * 43


def long_exports():
    frame = small_cohort(24).rename(columns={"Naïve T cells": "T cells"}).fillna(1.5)
    rows = frame.melt(["id", "group", "age", "sex"])
    yield pd.DataFrame(
        {
            "name": rows.id + ".fcs",
            "Treatment": rows.group,
            "Parent": "Live",
            "Population": rows.variable,
            "Frequency": rows.value,
        }
    )
    yield pd.DataFrame(
        {
            "Data Set": rows.group + " " + rows.id,
            "Gate": rows.variable,
            "Number": (rows.value * 99).round(),
            "%Gated": rows.value,
        }
    )
    yield pd.DataFrame(
        {
            "RESULT_ID": range(len(rows)),
            "ARM_NAME": rows.group,
            "EXPSAMPLE_ACCESSION": "ES" + rows.id,
            "POPULATION_DEFNITION_REPORTED": "CD45+ " + rows.variable,
            "POPULATION_NAME_REPORTED": rows.variable,
            "POPULATION_STATISTIC_REPORTED": rows.value,
            "STUDY_TIME_COLLECTED": 0,
            "SUBJECT_ACCESSION": "SUB" + rows.id,
        }
    )


@pytest.mark.parametrize("export", list(long_exports()))
def test_long_exports_of_the_usual_tools(export, tmp_path):
    export.to_csv(tmp_path / "t.csv", index=False)
    cohort = started(tmp_path, tmp_path / "t.csv")
    assert (cohort.responses, cohort.group_sizes) == (["B cells", "T cells", "NK cells"], [12, 12])


def test_a_table_of_cells_beyond_the_wide_limit_is_recognised(tmp_path):
    rng, sample = np.random.default_rng(0), np.repeat(np.arange(6), 25_000)
    cells = {
        "orig.ident": [f"s{k}" for k in sample],
        "condition": np.where(sample % 2, "ill", "healthy"),
    }
    frame = pd.DataFrame(
        cells
        | {"seurat_clusters": rng.integers(0, 5, len(sample)), "CD3": rng.normal(size=len(sample))}
    )
    frame.to_csv(tmp_path / "t.csv")
    cohort = started(tmp_path, tmp_path / "t.csv")
    assert (cohort.responses, cohort.group_sizes) == (list("01234"), [3, 3])


def test_files_are_stacked_or_joined_by_what_they_share(tmp_path):
    frame, paths = small_cohort(), [tmp_path / "a.csv", tmp_path / "b.csv"]
    for parts, shape in (
        ((frame[:30], frame[30:]), (60, 3)),
        ((frame.iloc[:, :5], frame.iloc[:, [0, 5, 6]]), (60, 3)),
        ((frame, frame), None),
    ):
        for part, path in zip(parts, paths, strict=True):
            part.to_csv(path, index=False)
        cohort = started(tmp_path, *paths)
        assert (cohort and cohort.y.shape) == shape


@pytest.mark.parametrize(
    "about",
    [
        {"name": [f"{row}{k} tube.fcs" for row in "AB" for k in range(1, 7)]},
        {"name": [f"Specimen_001_{row}{k}.fcs" for row in "AB" for k in range(1, 7)]},
        {"id": range(12), "row": list("AB") * 6, "plate": ["first"] * 6 + ["second"] * 6},
    ],
)
def test_a_plate_position_is_never_the_comparison(about, tmp_path):
    pd.DataFrame(about).join(small_cohort(12).iloc[:, 4:]).to_csv(tmp_path / "t.csv", index=False)
    assert started(tmp_path, tmp_path / "t.csv") is None
    assert "exposure: CHOOSE" in (tmp_path / "starter.yaml").read_text(encoding="utf-8")


def test_control_characters_in_a_table_leave_the_config_readable(tmp_path):
    frame = small_cohort().rename(columns={"B cells": 'B\x1b "cells"\\'})
    frame = frame.assign(group=frame.group + "\x07", note=[f"n\x01{k}" for k in frame.index])
    cohort = assemble(proposed(tmp_path, frame)[0])
    assert 'B\x1b "cells"\\' in cohort.responses
    assert sum(cohort.group_sizes) == len(frame)


def test_the_cells_of_one_type_are_not_taken_for_samples(tmp_path):
    cohort = started(tmp_path, DATA / "failing/reading/h5ad-raw/cells.h5ad", choose={"people": 0})
    assert cohort.group_sizes == [10, 10]
