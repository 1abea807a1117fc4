"""Set a simulation's rates beside the authors' published ones.

Usage: python benchmarks/compare_published.py RATES.tsv PUBLISHED_FOLDER
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from palmrt.config.merging import resolve

LIMIT = 3.5
LOCATION_KEYS = ["design", "errors", "n", "p", "target_power"]
DISPERSION_KEYS = ["errors", "n", "p", "beta"]


def paired(ours: pd.DataFrame, file: Path, keys: list[str]) -> pd.DataFrame:
    """Both rates, and their difference in standard errors of a difference."""
    theirs = pd.read_csv(file, sep="\t").drop(columns="experiment", errors="ignore")
    theirs = theirs.rename(columns={"f_test": "f", "breusch_pagan": "breusch-pagan"})
    described = list(dict.fromkeys([*keys, "beta", "trials"]))
    theirs = theirs.melt(described, var_name="method", value_name="published")
    both = ours.merge(theirs, on=[*keys, "method"], suffixes=("", "_published"))
    trials, their_trials = both["trials"], both["trials_published"]
    pooled = (both["rate"] * trials + both["published"] * their_trials) / (trials + their_trials)
    error = np.sqrt(pooled * (1 - pooled) * (1 / trials + 1 / their_trials))
    # Where both rates are 0 or both are 1, there is no noise to judge the difference by.
    return both.assign(z=(both["rate"] - both["published"]) / error)


def describe(name: str, both: pd.DataFrame, keys: list[str]) -> None:
    z = both["z"].dropna()
    print(f"\n{name}: {len(both.groupby(keys))} settings, {len(both)} rates, {len(z)} with noise")
    print(f"z: mean {z.mean():.2f}, SD {z.std():.2f}, largest {z.abs().max():.2f}")
    print(f"beyond 2: {(z.abs() > 2).mean():.1%} (noise alone: {2 * stats.norm.sf(2):.1%})")
    print(both.groupby("method")["z"].agg(["mean", "std"]).round(2).to_string())
    far = both[both["z"].abs() > LIMIT]
    print(f"beyond {LIMIT}: {len(far)}")
    if len(far):
        print(far[[*keys, "method", "rate", "published", "z"]].to_string(index=False))


def full_study_hours(rates: pd.DataFrame) -> dict[str, float]:
    """From each family's measured CPU time, fitted as a product of powers of n and p."""
    paper = pd.DataFrame(resolve({})[1].presets["paper"].settings())
    hours = {}
    for family, measured in rates.groupby("family"):
        planned = paper[paper["family"] == family]
        sizes = [size for size in ("n", "p") if measured[size].nunique() > 1]
        logs = [np.c_[np.ones(len(f)), np.log(f[sizes].astype(float))] for f in (measured, planned)]
        unit = measured["setting_cpu_seconds"] / (measured["trials"] * measured["permutations"])
        predicted = np.exp(logs[1] @ np.linalg.lstsq(logs[0], np.log(unit))[0])
        hours[str(family)] = (predicted * planned["trials"] * planned["permutations"]).sum() / 3600
    return hours


def main(rates_file: str, published: str) -> None:
    rates = pd.read_csv(rates_file, sep="\t").query("measure == 'rejection'")
    rates = rates[rates["experiment"].isin(["factorial", "sample_size", "dispersion"])]
    location = paired(
        rates.query("family == 'location'"), Path(published) / "location-power.tsv", LOCATION_KEYS
    )
    describe("Location", location, LOCATION_KEYS)
    ratio = (location["beta"] / location["beta_published"]).dropna()
    print(f"our beta over theirs: {ratio.min():.3f} to {ratio.max():.3f}")
    dispersion = paired(
        rates.query("family == 'groups'"), Path(published) / "dispersion-power.tsv", DISPERSION_KEYS
    )
    describe("Dispersion", dispersion, DISPERSION_KEYS)
    for family, hours in full_study_hours(rates).items():
        print(f"Estimated CPU-hours for the paper preset's {family} settings: {hours:.1f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
