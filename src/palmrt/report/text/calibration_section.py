"""The report's section on a stored calibration."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from palmrt.common.files import digest, read_json
from palmrt.inference.registry import TESTS
from palmrt.report.folder import ResultFolder
from palmrt.report.text.wording import percent
from palmrt.report.tsv import read_tsv

OWN_RATE = "own_spread_rate"
"""The column of null.tsv for the second null, which version 1.0 did not have."""

HeadedRows = tuple[list[str], list[list[str]]]


@dataclass(frozen=True)
class CalibrationSection:
    stale: bool
    method: str = ""
    null_table: HeadedRows = ([], [])
    power_table: HeadedRows = ([], [])
    alerts: tuple[str, ...] = ()


def calibration_key(folder: ResultFolder) -> str:
    """Changes when a stored calibration no longer describes this analysis."""
    config = folder.config
    return digest(
        folder.cohort.digest,
        config.tests,
        config.alpha,
        config.seed,
        config.calibration.model_dump(),
    )


def _effect_text(row: pd.Series) -> str:
    if np.isinf(row["effect"]):
        return "out of reach"
    unit = "×" if TESTS[row["test"]].target == "spread" else ""
    return f"{unit}{row['effect']:.2f} ({row['ci_low']:.2f} to {row['ci_high']:.2f})".replace(
        "inf", "∞"
    )


def _rate_text(row: pd.Series, prefix: str) -> str:
    rate, error = row.get(f"{prefix}rate", np.nan), row.get(f"{prefix}standard_error")
    return "–" if np.isnan(rate) else f"{rate:.3f} ± {error:.3f}"


def _alerts(folder: ResultFolder, null: pd.DataFrame) -> list[str]:
    """The tests of level that reject too often, by more than three standard errors."""
    if OWN_RATE not in null:
        return []
    alpha, alerts = folder.config.alpha, []
    for _, row in null[null[OWN_RATE] - 3 * null["own_spread_standard_error"] > alpha].iterrows():
        test = TESTS[row["test"]]
        stake = " The findings of level rest on it." if test == folder.level_test else ""
        alerts.append(
            f"With the data's own spreads and no shift, {test.title} had p ≤ {alpha:g} in "
            f"{row[OWN_RATE]:.1%} of the trials, where {percent(alpha)} is intended.{stake}"
        )
    return alerts


def calibration_summary(folder: ResultFolder, null: pd.DataFrame) -> list[str]:
    """The lines that the terminal shows."""
    lines = []
    for column, name in (
        ("rate", "on reshuffled residuals"),
        (OWN_RATE, "with the data's own spreads"),
    ):
        rates = null.set_index("test")[column].dropna()
        if shares := ", ".join(f"{TESTS[str(t)].title} {rate:.3f}" for t, rate in rates.items()):
            lines.append(f"False-positive rates at {folder.config.alpha:g} {name}: {shares}.")
    return lines + [f"Caution: {alert}" for alert in _alerts(folder, null)]


def _method(folder: ResultFolder, has_own_spreads: bool) -> str:
    config, cohort = folder.config, folder.cohort
    where = (
        f"in {cohort.levels[1]}"
        if cohort.levels
        else f"per standard deviation of {cohort.exposure_name}"
    )
    second_null = (
        " That gives all samples the same spread, so it cannot show what unequal spreads do. A "
        "second null therefore removes only the shift, and draws whole samples with replacement, "
        "which keeps the data's own spreads and shapes. It applies to the tests of level."
    )
    together = "".join(
        f" The {test.in_a_sentence} test takes all the responses at once, with a shift planted in "
        "a fifth of them; its second null gives each sample's residuals a random sign."
        for test in folder.tests
        if test.scope == "matrix"
    )
    return (
        "Each trial makes synthetic data from one response: it keeps the design and the"
        " covariates' fit, and reshuffles the residuals so that the null is true."
        f"{second_null if has_own_spreads else ''} For power, the residuals are reshuffled and a"
        f" shift or a ratio is then planted {where}; shifts are in robust standard deviations of"
        " the residuals. Trials take the responses in turn, each with its share of missing values"
        " at every size, and use"
        f" {config.calibration.permutations} permutations. Power is that of one test at p ≤"
        f" {config.alpha:g}; a finding after FDR control needs more. "
        f"Brackets give 95% Monte Carlo intervals.{together}"
    )


def calibration_section(folder: ResultFolder) -> CalibrationSection | None:
    stored = folder.path / "calibration"
    if not (stored / "key.json").exists():
        return None
    if read_json(stored / "key.json") != calibration_key(folder):
        return CalibrationSection(stale=True)
    null, power = read_tsv(stored / "null.tsv"), read_tsv(stored / "power.tsv")
    rates = [
        [
            TESTS[row["test"]].title,
            str(row["trials"]),
            _rate_text(row, ""),
            _rate_text(row, "own_spread_"),
        ]
        for _, row in null.iterrows()
    ]
    sizes = sorted(set(power["n"]))
    effects = [
        [
            TESTS[test].title,
            *(
                _effect_text(row)
                for _, row in power[power["test"] == test].sort_values("n").iterrows()
            ),
        ]
        for test in dict.fromkeys(power["test"])
    ]
    headings = [
        f"n = {n} (this cohort)" if n == len(folder.cohort.y) else f"n = {n}" for n in sizes
    ]
    return CalibrationSection(
        stale=False,
        method=_method(folder, OWN_RATE in null),
        alerts=tuple(_alerts(folder, null)),
        null_table=(
            ["Test", "Trials", "Reshuffled", "Own spreads"],
            rates,
        ),
        power_table=(["Test", *headings], effects),
    )
