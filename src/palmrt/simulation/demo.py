"""A synthetic cohort with the shape of MY-LC, and with known effects."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from palmrt.bundle import CONFIGS
from palmrt.common.errors import InputError
from palmrt.common.files import PathLike, replacing, write_text

CASES = 99
CONTROLS = 77

_OF_LIVE = "B,T,NK,NKT,Eosinophil,Neutrophil,cMono,intMono,ncMono,pDC,cDC1,cDC2,Basophil,γδ T,MAIT"
_OF_T = (
    "Naive,Tcm,Tem,Temra,PD-1+,TIM-3+,CXCR3+,CCR6+,CD38+HLA-DR+,CD57+,Ki-67+,Granzyme B+,"
    "IL-2+,IL-4+,IL-6+,IL-17+,IFNγ+,TNFα+"
)
_OF_B = "Naive,Switched,Unswitched,Double-negative,Plasmablast,CD86+HLA-DR+,Transitional"
_OF_MYELOID = "cMono,intMono,ncMono,pDC,cDC1,cDC2,Neutrophil"
CELL_TYPES = [
    *(f"{name} of Live" for name in _OF_LIVE.split(",")),
    *(f"{name} of {parent}" for parent in ("CD4", "CD8") for name in _OF_T.split(",")),
    *(f"{name} of B" for name in _OF_B.split(",")),
    *(f"HLA-DR+ of {parent}" for parent in _OF_MYELOID.split(",")),
]

_PLANTED = {
    "ncMono of Live": (1.0, 1.0),
    "cDC1 of Live": (-0.9, 1.0),
    "Tcm of CD4": (-0.8, 1.0),
    "PD-1+ of CD4": (0.8, 1.0),
    "Double-negative of B": (0.9, 1.0),
    "CD86+HLA-DR+ of B": (1.2, 1.0),
    "IL-4+ of CD4": (1.5, 2.5),
    "IL-6+ of CD8": (1.8, 3.0),
    "IFNγ+ of CD4": (0.0, 3.0),
    "TNFα+ of CD8": (0.0, 3.0),
    "IL-4+ of CD8": (0.0, 2.8),
}
"""The shift, in units of the errors' log-scale sigma, and the ratio of scales."""


@dataclass(frozen=True)
class PlantedEffect:
    shift: float
    ratio: float


def demo_cohort(
    seed: int = 0, responses: int = len(CELL_TYPES)
) -> tuple[pd.DataFrame, dict[str, PlantedEffect]]:
    """The table, and each response's true effect. Responses beyond the 65 named ones have none."""
    rng = np.random.default_rng(seed)
    n = CASES + CONTROLS
    case = rng.permutation(np.arange(n) < CASES)
    age = np.clip(rng.normal(42 + 4 * case, 13), 18, 85).round()
    female = rng.random(n) < 0.68
    bmi = (rng.lognormal(np.log(25), 0.18, n) + 0.8 * case).round(1)
    columns: dict[str, object] = {
        "id": [f"SYN{number:03}" for number in range(1, n + 1)],
        "group": np.where(case, "Case", "Control"),
        "age": age.astype(int),
        "sex": np.where(female, "F", "M"),
        "bmi": bmi,
    }
    covariates = np.column_stack([(age - 44) / 13, female - 0.5, (bmi - 26) / 5])
    factors = rng.normal(size=(n, 6))
    truth = {}
    extra = [f"Feature {number} of Live" for number in range(len(CELL_TYPES) + 1, responses + 1)]
    for position, name in enumerate([*CELL_TYPES, *extra][:responses]):
        sigma = rng.uniform(0.5, 1.0)
        shift, ratio = _PLANTED.get(name, (0.0, 1.0))
        latent = 0.6 * factors[:, position // 5 % 6] + 0.8 * rng.normal(size=n)
        # Centred near their Huber location, so that a change in spread alone moves no level.
        errors = np.exp(sigma * latent) - np.exp(0.21 * sigma**2)
        y = covariates @ rng.normal(0, 0.08, 3) + shift * sigma * case + ratio**case * errors
        y += 0.05 - y.min()
        unit = min(rng.lognormal(0.5, 1.0), 90 / y.max())
        y[rng.random(n) < (0.05 if position % 4 == 0 else 0)] = np.nan
        columns[name] = unit * y
        truth[name] = PlantedEffect(unit * shift * sigma, ratio)
    return pd.DataFrame(columns), truth


def write_demo(path: PathLike, responses: int = len(CELL_TYPES)) -> None:
    with replacing(path) as partial:
        demo_cohort(responses=responses)[0].to_csv(partial, index=False, float_format="%.5g")


def write_demo_folder(folder: Path) -> Path:
    """The table, and a config that is run from beside it. Returns the config's path."""
    table = folder / "synthetic-cohort.csv"
    config = folder / "demo.yaml"
    for path in (table, config):
        if path.exists():
            raise InputError(f"{path} exists already. Remove it, or name another folder.")
    try:
        write_demo(table)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}. Name another folder.") from None
    shipped = (CONFIGS / "config.yaml").read_text(encoding="utf-8")
    own = f"table: {table.name}\nsynthetic: true   # remove this line for real data"
    write_text(config, re.sub(r"(?m)^table: .*", own, shipped))
    return config
