"""The real cohorts that the benchmarks use."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from palmrt.cohort.assembly import assemble
from palmrt.cohort.model import Cohort
from palmrt.common.arrays import Floats
from palmrt.config.analysis import Analysis
from palmrt.config.yaml_file import read_yaml


@dataclass(frozen=True)
class Population:
    """People with all of the responses. z holds age and sex, and `group` the study's own groups."""

    y: Floats
    z: Floats
    group: Floats


def _cohort(name: str, **changes: object) -> Cohort:
    config = read_yaml(Path(__file__).parents[1] / f"config/{name}.yaml") | changes
    return assemble(Analysis.model_validate(config))


def _population(cohort: Cohort, values: Floats | None = None) -> Population:
    y = pd.DataFrame(cohort.y if values is None else values)
    y = y.loc[:, (y == 0).mean() < 0.4].dropna()  # a pile of zeros has no fold change
    return Population(y.to_numpy(), cohort.design.z[y.index], cohort.design.exposure[y.index])


def whole_milieu_interieur(folder: Path, **changes: object) -> Cohort:
    files = folder / "milieu-interieur"
    tables = {"table": files / "proportions.csv", "metadata": files / "donors.csv"}
    return _cohort("milieu-interieur", **tables, **changes)


def milieu_interieur(folder: Path) -> Population:
    return _population(whole_milieu_interieur(folder, covariates="Age + Sex"))


def impact(folder: Path) -> Population:
    (table,) = (folder / "impact").glob("*.xlsx")
    return _population(_cohort("impact", table=table, covariates="Age + sex"))


def me_cfs(folder: Path, **changes: object) -> Cohort:
    config = read_yaml(Path(__file__).parents[1] / "config/me-cfs.yaml")
    for key in ("table", "metadata"):
        config[key]["path"] = folder / "me-cfs" / Path(config[key]["path"]).name
    return assemble(Analysis.model_validate(config | changes))


def me_cfs_people(folder: Path) -> Population:
    """Each participant's first sample, as a study with one visit would have it."""
    cohort = me_cfs(folder, transform="none")
    assert cohort.reduction
    return _population(cohort, cohort.reduction.values[cohort.reduction.firsts])


def logarithms(y: Floats) -> Floats:
    """Add half the least positive value to each response that has zeros, as is usual for limma."""
    smallest = np.where(y > 0, y, np.inf).min(axis=0)
    return np.log(y + np.where((y == 0).any(axis=0), smallest / 2, 0))


def right_configs(folder: Path) -> dict[str, dict[str, Any]]:
    """Give for each shared study the files, the roles and the question, and nothing else."""
    exports = folder.parent / "exports"
    donors = folder / "milieu-interieur"
    fatigue = folder / "me-cfs"
    booster = folder / "pertussis"
    cells = folder / "single-cell"
    impact_keys = {
        "table": next((folder / "impact").glob("*.xlsx")),
        "derive": {
            "group": {"from": "ID", "pattern": "^(Pt|HCW)"},
            "person": {"from": "ID", "pattern": "^[^.]+"},
        },
        "participant": "person",
        "exposure": "group",
        "responses": " of ",
    }
    donors_keys = {
        "table": donors / "proportions.csv",
        "metadata": donors / "donors.csv",
        "id": "SUBJID",
        "covariates": "Age + Sex",
        "responses": "^X_",
    }
    fatigue_keys = {
        "table": {"path": fatigue / "immune_percentage.csv", "populations_as_rows": True},
        "metadata": {"path": fatigue / "Metadata_061523.csv", "id": "column_1"},
        "id": "sample",
        "participant": "sample_id_tp1",
        "exposure": "study_ptorhc",
        "covariates": "age + gender",
        "responses": "%|CD[348]",
    }
    layout = {"sample": "specimen_id", "name": "cell_type_name", "value": "percent_live_cell"}
    booster_keys = {
        "table": {"path": booster / "2021LD_pbmc_cell_frequency.tsv", "long": layout},
        "metadata": booster / "2021LD_specimen.tsv",
        "lookups": [{"path": booster / "2021LD_subject.tsv", "id": "subject_id"}],
        "participant": "subject_id",
        "exposure": "infancy_vac",
    }
    change = {"summary": "change", "column": "planned_day_relative_to_boost", "from": 0}
    counts = {"values": "counts", "responses": "."}
    return {
        "IMPACT": impact_keys,
        "IMPACT, adjusted": impact_keys | {"covariates": "Age + sex"},
        "Milieu Intérieur, CMV": donors_keys | {"exposure": "CMVPositiveSerology"},
        "Milieu Intérieur, smoking": donors_keys | {"exposure": "Smoking"},
        "Milieu Intérieur, age": donors_keys | {"exposure": "Age", "covariates": "Sex"},
        "ME/CFS": fatigue_keys,
        "pertussis": booster_keys,
        "pertussis, changes": booster_keys | {"visits": change},
        "colon": counts
        | {
            "table": cells / "colon.csv",
            "id": "sample",
            "participant": "patient",
            "exposure": "tissue",
        },
        "interferon": counts
        | {
            "table": cells / "interferon.csv",
            "id": "sample",
            "participant": "ind",
            "exposure": "stim",
        },
        "gut": counts
        | {
            "table": cells / "gut.csv",
            "derive": {"group": {"from": "Mouse", "pattern": "^(.*)_"}},
            "exposure": "group",
        },
        "FlowJo's gates": {
            "table": exports / "flowjo-frequencies.csv",
            "derive": {"vaccine": {"from": "column_1", "pattern": r" (.+)_\d"}},
            "exposure": "vaccine",
            "responses": r"\| Count$",
        },
        "FlowJo's counts": {
            "table": exports / "flowjo-counts.csv",
            "metadata": exports / "flowjo-counts-samples.csv",
            "id": "Flow ID",
            "derive": {"Flow ID": {"from": "column_1", "pattern": r"(\d+)\.fcs$"}},
            "drop": {"column_1": {"pattern": "FMO"}},
            "exposure": "Condition",
            "covariates": "Tx",
            "responses": "T Cell|Treg",
            "proportions": {"parent": "Live Cell Count"},
        },
        "populations as rows": {
            "table": {
                "path": exports / "populations-as-rows.csv",
                "populations_as_rows": "CellSubset",
            },
            "derive": {
                "person": {"from": "sample", "pattern": r"_(\d{4})_"},
                "phase": {"from": "sample", "pattern": "(?i)acute|conv"},
            },
            "participant": "person",
            "exposure": "phase",
            "responses": ".",
        },
    }
