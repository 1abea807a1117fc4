"""The two steps of `snakemake calibrate`: run a share of the trials, and sum them all up."""

import math
from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd

from palmrt.analysis.contents import ledger_of
from palmrt.analysis.tsv import write_tsv
from palmrt.cohort.storage import load_cohort
from palmrt.common.arrays import Floats
from palmrt.common.files import PathLike, read_json, write_json, write_text
from palmrt.config.analysis import Analysis
from palmrt.pipeline.plan import trials_of, work_of
from palmrt.pipeline.resources import MOST_CALIBRATION_PARTS, calibration_parts
from palmrt.pipeline.steps.finish import gathered, save_gathered
from palmrt.report.figures.calibration_curves import write_calibration_figures
from palmrt.report.text.calibration_section import (
    calibration_key,
    calibration_summary,
    is_at_own_size,
)
from palmrt.simulation.calibration import Trial, calibration_trials
from palmrt.simulation.rates import rate_and_error

POWER = 0.8


def run_part(config: Analysis, data: Path, part: int) -> None:
    cohort = load_cohort(work_of(data, config) / "cohort")
    spec = cohort.spec.presented_as(config)
    # The trials are always dealt into as many lots, so that their order is the same with any jobs.
    lots = np.array_split(range(MOST_CALIBRATION_PARTS), calibration_parts(config.calibration))
    trials = []
    for lot in lots[part].tolist():
        trials += calibration_trials(cohort, spec, lot, MOST_CALIBRATION_PARTS)
    write_json(trials_of(data, config, part), [vars(trial) for trial in trials])


def smallest_effect(thresholds: Floats) -> dict[str, float]:
    """The effect that 80% of the trials detect, with its 95% Monte Carlo interval."""
    ordered = np.append(np.sort(thresholds), math.inf)
    rank = POWER * len(thresholds)
    margin = 1.96 * math.sqrt(POWER * (1 - POWER) * len(thresholds))
    ranks = {"effect": rank, "ci_low": rank - margin, "ci_high": rank + margin + 1}
    return {
        name: ordered[int(np.clip(math.ceil(r) - 1, 0, len(thresholds)))]
        for name, r in ranks.items()
    }


def _false_positives(trials: pd.DataFrame, prefix: str, alpha: float) -> dict[str, float]:
    """The columns of null.tsv for one of the nulls."""
    p_values = trials[f"{prefix}p_value"].dropna().to_numpy()
    rate, error = rate_and_error(p_values <= alpha) if len(p_values) else (math.nan, math.nan)
    return {
        f"{prefix}trials": len(p_values),
        f"{prefix}rate": rate,
        f"{prefix}standard_error": error,
    }


def _trials_in(parts: Iterable[PathLike]) -> pd.DataFrame:
    """The nulls of one trial share a row, whichever parts ran them."""
    rows = pd.DataFrame([row for part in parts for row in read_json(part)])
    rows["is_power"] = rows["threshold"].notna()
    rows["is_further"] = rows["p_value"].isna() & ~rows["is_power"]
    rows = rows.sort_values(["n", "trial", "is_further"], kind="stable")
    trials = rows.groupby(["trial", "response", "test", "n", "exposure", "is_power"], sort=False)
    return trials.first().reset_index()[[column.name for column in fields(Trial)]]


def sum_up(config: Analysis, data: Path) -> None:
    """Write the calibration's tables and figures, and add its section to the report."""
    study = gathered(config, data)
    parts = range(calibration_parts(config.calibration))
    trials = _trials_in(trials_of(data, config, part) for part in parts)
    null = trials.dropna(subset=["p_value", "own_totals_p_value"], how="all")
    power = trials.dropna(subset="threshold")
    rates = pd.DataFrame(
        {"test": test}
        | _false_positives(group, "", study.spec.alpha)
        | _false_positives(group, "own_spread_", study.spec.alpha)
        | _false_positives(group, "own_totals_", study.spec.alpha)
        | {"exposure": exposure}
        for (exposure, test), group in null.groupby(["exposure", "test"], sort=False)
    )
    effects = [
        {"test": test, "n": n, "trials": len(group)}
        | smallest_effect(group["threshold"].to_numpy())
        | {"exposure": exposure}
        for (exposure, n, test), group in power.groupby(["exposure", "n", "test"], sort=False)
    ]
    link = f"Calibration and power: {study.path / 'report.html'}#calibration"
    with ledger_of(study.path).writing("calibration") as fresh:
        target = fresh / "calibration"
        write_tsv(target / "trials.tsv", trials)
        write_tsv(target / "null.tsv", rates)
        write_tsv(target / "power.tsv", pd.DataFrame(effects))
        at_own_size = power[is_at_own_size(study, power)]
        write_calibration_figures(null, at_own_size, target, study.spec.figures)
        write_json(target / "key.json", calibration_key(study))
        summary = [*calibration_summary(study, rates), link, ""]
        write_text(target / "summary.txt", "\n".join(summary))
    save_gathered(config, data)
