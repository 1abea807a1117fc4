"""The real cohorts and exports in ../shared, through config alone."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, analyse, answered

from palmrt.cohort.assembly import assemble
from palmrt.config.analysis import Analysis
from palmrt.config.yaml_file import read_yaml


def test_flowjo_frequencies(shared):
    path = shared / "exports/flowjo-frequencies.csv"
    cohort = assemble(
        Analysis(
            table=path,
            id="column_1",
            derive={"vaccine": {"from": "column_1", "pattern": r" (.+)_\d"}},
            exposure={"column": "vaccine", "reference": "Saline"},
            responses="Freq. of (Parent|LIVE)",
            transform="none",
        )
    )
    assert dict(zip(cohort.question.levels, cohort.group_sizes, strict=True)) == dict.fromkeys(
        ["Saline", "BCG", "BCG+ID93", "ID93"], 4
    )
    assert cohort.record.drops[0].rows == ["Mean", "SD"]
    expected = pd.read_csv(path)[:16].filter(regex="Freq. of (Parent|LIVE)")
    assert cohort.responses == list(expected.columns)
    np.testing.assert_allclose(cohort.y, expected)


def test_flowjo_counts_with_their_sample_sheet(shared):
    cohort = assemble(
        Analysis(
            table=shared / "exports/flowjo-counts.csv",
            metadata=shared / "exports/flowjo-counts-samples.csv",
            id="Flow ID",
            drop={"column_1": {"pattern": "FMO"}},
            derive={"Flow ID": {"from": "column_1", "pattern": r"(\d+)\.fcs$"}},
            exposure={"column": "Condition", "case": ["anti-CD20"]},
            covariates="Tx",
            responses="T Cell|Treg",
            proportions={"parent": "Live Cell Count"},
            transform={"name": "none", "match_totals": False},
        )
    )
    assert (cohort.group_sizes, cohort.record.unmatched_metadata) == ([14, 13], ["9"])
    assert [len(drop.rows) for drop in cohort.record.drops] == [2, 7]
    assert cohort.y[0, 0] == 43029 / 193547
    assert cohort.y[-1, 1] == 2242 / 288060


def test_flowjo_percent_text(shared):
    cohort = assemble(
        Analysis(
            table={"path": shared / "exports/flowjo-percent-text.xls", "sheet": "Sheet0"},
            derive={"genotype": {"from": "column_1", "pattern": "^(WT|KO)"}},
            exposure={"column": "genotype", "case": "KO"},
            responses="Freq. of Parent",
            transform="none",
        )
    )
    assert cohort.group_sizes == [16, 8]
    assert cohort.y[0].tolist() == [71.7, 18.0, 53.5, 94.6, 51.3, 0.22, 0.6, 10.7]
    assert cohort.y[-1, -1] == 80.2


def test_paired_populations_as_rows(shared, tmp_path):
    path = shared / "exports/populations-as-rows.csv"
    folder = analyse(
        Analysis(
            table={"path": path, "populations_as_rows": "CellSubset"},
            metadata=shared / "exports/populations-as-rows-samples.csv",
            id="sample",
            derive={
                "sample": {"from": "FCS File", "pattern": r"^(.*)\.fcs\.astrolabe"},
                "person": {"from": "sample", "pattern": r"_(\d{4})_"},
                "phase": {"from": "sample", "pattern": "(?i)acute|conv"},
            },
            exposure={"column": "phase", "case": "acute", "control": "conv"},
            strata="person",
            responses="Cell|Monocyte",
            transform="none",
            tests=["huber", "f", "spread"],
            permutations=199,
            outdir=tmp_path,
        )
    )
    cohort, expected = folder.cohort, pd.read_csv(path, index_col="CellSubset").iloc[:, 1:]
    assert np.bincount(cohort.design.strata).tolist() == [2] * 43
    assert cohort.group_sizes == [43, 43]
    np.testing.assert_allclose(cohort.y, expected.loc[cohort.responses, sorted(expected.columns)].T)
    monocytes = folder.results.query(
        "test == 'huber' and response.str.contains('CD14. CD16.') and estimate > 0"
    )
    assert (monocytes.q_value < 0.05).any()


def shipped(name, **changes):
    return Analysis(**read_yaml(ROOT / "config" / f"{name}.yaml") | changes)


def test_impact(shared, tmp_path):
    (table,) = (shared / "cohorts/impact").glob("*.xlsx")
    folder = analyse(
        shipped("impact", table=table, permutations=199, intervals=False, outdir=tmp_path)
    )
    assert (folder.cohort.group_sizes, len(folder.cohort.responses)) == ([105, 95], 39)
    assert (folder.results.status == "ok").all()
    theirs = pd.read_csv(shared / "reference/input.tsv", sep="\t")
    ours = folder.cohort.y[:, folder.cohort.responses.index("T cells of Live cells")]
    ours = np.c_[folder.cohort.design.exposure, folder.cohort.design.z[:, :3], ours]
    assert all(np.isclose(ours, row).all(axis=1).any() for row in theirs.iloc[:, :5].to_numpy())


def test_milieu_interieur_finds_the_emra_subsets(shared, tmp_path):
    files = shared / "cohorts/milieu-interieur"
    tables = {"table": files / "proportions.csv", "metadata": files / "donors.csv"}
    cohort = assemble(shipped("milieu-interieur", **tables))
    assert (cohort.group_sizes, len(cohort.responses)) == ([527, 289], 68)
    chosen = {"responses": "EMRA|CD8_NKT", "strata": "DayOfSampling", "permutations": 99}
    results = analyse(shipped("milieu-interieur", **tables, **chosen, outdir=tmp_path)).results
    assert (results.status == "ok").all()
    assert results.failures.sum() == 0
    emra = results.query("test == 'huber' and response.str.contains('CD(?:4|8b?)_EMRA')")
    assert len(emra) >= 2
    assert emra.p_value.tolist() == pytest.approx([0.01] * len(emra))
    assert (emra.ci_low > 0).all()


def test_me_cfs_is_reduced_to_its_participants_and_never_taken_row_by_row_in_silence(shared):
    config = read_yaml(ROOT / "config/me-cfs.yaml")
    for key in ("table", "metadata"):
        config[key]["path"] = shared / config[key]["path"].removeprefix("../shared/")
    cohort = assemble(Analysis(**config))
    assert (len(set(cohort.whole.people)), cohort.reduction.values.shape) == (240, (489, 311))
    del config["participant"]
    assert answered(Analysis(**config), "repeated-people").participant == "sample_id_tp1"
