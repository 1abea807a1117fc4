"""The report's section on a stored calibration."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from palmrt.analysis.study import Study
from palmrt.common.files import digest
from palmrt.inference.registry import TESTS
from palmrt.report.text.phrases import phrases_of
from palmrt.report.text.wording import percent


@dataclass(frozen=True)
class _Null:
    prefix: str
    """Of its columns in null.tsv."""
    heading: str
    phrase: str


_RESHUFFLED = _Null("", "Reshuffled", "on reshuffled residuals")
_OWN_SPREADS = _Null("own_spread_", "Own spreads", "with the data's own spreads")
_OWN_TOTALS = _Null("own_totals_", "Own totals", "with each sample's own number of cells")

HeadedRows = tuple[list[str], list[list[str]]]


@dataclass(frozen=True)
class StoredCalibration:
    key: str
    null: pd.DataFrame
    power: pd.DataFrame


@dataclass(frozen=True)
class CalibrationSection:
    stale: bool
    method: str = ""
    null_table: HeadedRows = ([], [])
    power_table: HeadedRows = ([], [])
    alerts: tuple[str, ...] = ()


def calibration_key(study: Study) -> str:
    """Changes when a stored calibration no longer describes this analysis."""
    spec = study.spec
    return digest(
        study.cohort.digest,
        spec.tests,
        spec.alpha,
        spec.seed,
        spec.calibration.model_dump(),
    )


def _exposures_in(table: pd.DataFrame) -> pd.Series:
    """They are empty unless the study has a list."""
    exposures = table.reindex(columns=["exposure"])["exposure"]
    return exposures.astype(object).fillna("").astype(str)


def _titles(table: pd.DataFrame) -> pd.Series:
    names = zip(table["test"], _exposures_in(table), strict=True)
    titles = [TESTS[test].title + f" for {exposure}" * bool(exposure) for test, exposure in names]
    return pd.Series(titles, table.index, dtype=str)


def is_at_own_size(study: Study, table: pd.DataFrame) -> pd.Series:
    sizes = {each.whole.exposure: len(each.calibrated.y) for each in study.cohort.members}
    return table["n"] == _exposures_in(table).map(sizes)


def _effect_text(row: pd.Series) -> str:
    if np.isinf(row["effect"]):
        return "out of reach"
    unit = "×" if TESTS[row["test"]].target == "spread" else ""
    return f"{unit}{row['effect']:.2f} ({row['ci_low']:.2f} to {row['ci_high']:.2f})".replace(
        "inf", "∞"
    )


def _rate_text(row: pd.Series, prefix: str) -> str:
    rate = row.get(f"{prefix}rate", np.nan)
    error = row.get(f"{prefix}standard_error")
    return "–" if np.isnan(rate) else f"{rate:.3f} ± {error:.3f}"


def _nulls_in(null: pd.DataFrame) -> list[_Null]:
    """Those that were run. Earlier versions had fewer, and only counts have totals."""
    kinds = (_RESHUFFLED, _OWN_SPREADS, _OWN_TOTALS)
    return [k for k in kinds if f"{k.prefix}rate" in null and null[f"{k.prefix}rate"].notna().any()]


def _alerts(study: Study, null: pd.DataFrame) -> list[str]:
    """The tests that reject too often, by more than three standard errors."""
    alpha = study.spec.alpha
    alerts = []
    for kind in (kind for kind in _nulls_in(null) if kind is not _RESHUFFLED):
        rates = null[f"{kind.prefix}rate"]
        errors = null[f"{kind.prefix}standard_error"]
        too_high = rates.where(rates - 3 * errors > alpha)
        for name, title, rate in zip(null["test"], _titles(null), too_high, strict=True):
            test = TESTS[name]
            is_behind = test in (study.level_test, study.spread_test)
            stake = f" The findings of {test.target} rest on it." if is_behind else ""
            if not np.isnan(rate):
                alerts.append(
                    f"{kind.phrase.capitalize()} and no shift, {title} had p ≤ {alpha:g} in "
                    f"{rate:.1%} of the trials, where {percent(alpha)} is intended.{stake}"
                )
    return alerts


def calibration_summary(study: Study, null: pd.DataFrame) -> list[str]:
    """The lines that the terminal shows."""
    lines = []
    for kind in _nulls_in(null):
        rates = null[f"{kind.prefix}rate"].set_axis(_titles(null)).dropna()
        shares = ", ".join(f"{title} {rate:.3f}" for title, rate in rates.items())
        lines.append(f"False-positive rates at {study.spec.alpha:g} {kind.phrase}: {shares}.")
    return lines + [f"Caution: {alert}" for alert in _alerts(study, null)]


def _method(study: Study, nulls: list[_Null]) -> str:
    spec = study.spec
    contrast = study.cohort.calibrated
    planted = phrases_of(contrast.question).planted
    where = "along each exposure in turn" if study.is_a_screen else planted
    second_null = (
        " That gives all samples the same spread, so it cannot show what unequal spreads do. A "
        "second null therefore removes only the shift, and draws whole samples with replacement, "
        "which keeps the data's own spreads and shapes. It applies to the tests of level."
    )
    third_null = (
        " Another shuffles the samples' shares, and counts them anew among each sample's own "
        "number of cells, which shows what unequal totals do."
    )
    further = second_null * (_OWN_SPREADS in nulls) + third_null * (_OWN_TOTALS in nulls)
    together = "".join(
        f" The {test.in_a_sentence} test takes all the responses at once, with a shift planted in "
        "a fifth of them; its second null gives each sample's residuals a random sign."
        for test in study.tests
        if test.scope == "matrix"
    )
    if contrast.is_weighted:
        together += (
            " Each participant's samples stay together: in place of a reshuffle, their residuals "
            "all get one random sign."
        )
    if study.is_a_screen:
        together += " An exposure of several contrasts is tried by its first. The figures pool all."
    elif contrast.name:
        together += f" The trials are of the first contrast, {contrast.name}."
    return (
        "Each trial makes synthetic data from one response: it keeps the design and the"
        " covariates' fit, and reshuffles the residuals so that the null is true."
        f"{further} For power, the residuals are reshuffled and a"
        f" shift or a ratio is then planted {where}; shifts are in robust standard deviations of"
        " the residuals. Trials take the responses in turn, each with its share of missing values"
        " at every size, and use"
        f" {spec.calibration.permutations} permutations. Power is that of one test at p ≤"
        f" {spec.alpha:g}; a finding after FDR control needs more. "
        f"Brackets give 95% Monte Carlo intervals.{together}"
    )


def calibration_section(
    study: Study, stored: StoredCalibration | None
) -> CalibrationSection | None:
    if stored is None:
        return None
    if stored.key != calibration_key(study):
        return CalibrationSection(stale=True)
    null = stored.null
    power = stored.power
    nulls = _nulls_in(null)
    rates = [
        [title, str(row["trials"]), *(_rate_text(row, kind.prefix) for kind in nulls)]
        for title, (_, row) in zip(_titles(null), null.iterrows(), strict=True)
    ]
    is_own = is_at_own_size(study, power)
    own = "This cohort" if study.is_a_screen else f"n = {power['n'][is_own].max()} (this cohort)"
    cells = power.sort_values("n", kind="stable").assign(title=_titles(power))
    cells["heading"] = [own if is_own[place] else f"n = {n}" for place, n in cells["n"].items()]
    texts = {(row["title"], row["heading"]): _effect_text(row) for _, row in cells.iterrows()}
    headings = list(dict.fromkeys(cells["heading"]))
    effects = [
        [title, *(texts.get((title, heading), "–") for heading in headings)]
        for title in dict.fromkeys(_titles(power))
    ]
    return CalibrationSection(
        stale=False,
        method=_method(study, nulls),
        alerts=tuple(_alerts(study, null)),
        null_table=(["Test", "Trials", *(kind.heading for kind in nulls)], rates),
        power_table=(["Test", *headings], effects),
    )
