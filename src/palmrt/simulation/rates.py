"""From the trials' outcomes to a table of rates with Monte Carlo errors."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from palmrt.analysis.contents import ledger_of
from palmrt.analysis.tsv import write_tsv
from palmrt.common.files import PathLike, read_json, write_text
from palmrt.simulation.trials import ALPHA, COMPLICATIONS

SETTING_COLUMNS = [
    "family",
    "experiment",
    "design",
    "errors",
    "n",
    "p",
    "target_power",
    "beta",
    "shift",
    "case_share",
    "trials",
    "permutations",
]
_ECDF_COLUMNS = ["experiment", "design", "errors", "n", "p", "method", "alpha", "share"]
_ECDF_ALPHAS = np.arange(0, 201) / 1000


def rate_and_error(hits: np.ndarray) -> tuple[float, float]:
    rate = float(np.mean(hits))
    return rate, math.sqrt(rate * (1 - rate) / len(hits))


def tabulate_study(files: Sequence[PathLike], outdir: Path, preset: str) -> None:
    """Write rates.tsv, the null settings' ecdf.tsv, and a summary."""
    rates = []
    curves = []
    seconds = 0.0
    for file in files:
        content = read_json(file)
        setting = {key: content["setting"].get(key) for key in SETTING_COLUMNS}
        seconds += content["setting"]["cpu_seconds"]
        for name, values in content["outcomes"].items():
            kind, method = name.split("/")
            if kind == "estimate":
                continue
            outcomes = np.array(values)
            estimates = content["outcomes"].get(f"estimate/{method}", [math.nan])
            rate, error = rate_and_error(outcomes <= ALPHA if kind == "p" else outcomes)
            measure = "rejection" if kind == "p" else "coverage"
            rates.append(
                setting
                | {"method": method, "measure": measure, "rate": rate, "standard_error": error}
                | {"setting_cpu_seconds": round(content["setting"]["cpu_seconds"], 1)}
                | {key: content["setting"].get(key) for key in COMPLICATIONS}
                | {"median_estimate": float(np.median(estimates))}
                | {"responses": content["setting"].get("responses")}
            )
            if setting["target_power"] == 0:
                shares = (outcomes[:, None] <= _ECDF_ALPHAS).mean(axis=0)
                curves.append(
                    pd.DataFrame(
                        setting | {"method": method, "alpha": _ECDF_ALPHAS, "share": shares}
                    )
                )
    ecdf = pd.concat(curves) if curves else pd.DataFrame()
    place = Path("simulation", preset)
    with ledger_of(outdir).writing(f"rates-{preset}") as fresh:
        write_tsv(fresh / place / "rates.tsv", pd.DataFrame(rates))
        write_tsv(fresh / place / "ecdf.tsv", ecdf, _ECDF_COLUMNS)
        write_text(
            fresh / place / "summary.txt",
            f"Simulated {len(files)} settings of synthetic data in {seconds / 60:.1f} CPU-minutes."
            f"\nRates: {outdir / place / 'rates.tsv'}\nFigures: {outdir / place / 'figures'}\n",
        )
