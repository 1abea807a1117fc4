"""The real cohorts that the benchmarks use."""

from dataclasses import dataclass
from pathlib import Path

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
    """As `transform: {name: log, offset: auto}` takes them."""
    smallest = np.where(y > 0, y, np.inf).min(axis=0)
    return np.log(y + np.where((y == 0).any(axis=0), smallest / 2, 0))
