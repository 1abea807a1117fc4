"""The files of a result folder. Every Snakemake process reads this."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from palmrt.common.files import read_json
from palmrt.common.ledger import UNKNOWN, Ledger, Records

FIGURE_DPI = 200
FOR_THE_PAGE = "for-the-page"
"""While a folder is written, it holds pictures that the page embeds and `formats` leaves out."""
ANALYSIS = "analysis"
"""The ledger's name for all that is published together."""
TABLES = ("results.tsv", "contrasts.tsv", "sets.tsv", "set-members.tsv")
REPORT = ("report.html", "summary.txt", "sample-record.tsv", "results.xlsx")
_NEWER_FIGURES = (
    "gating-tree",
    "markers",
    "top-findings-adjusted",
    "p-values",
    "contrast-grid",
    "components-by-batch",
)
FIGURE_NAMES = (
    *("intervals", "spread-ratios", "top-findings", "heatmap", "overview", "trajectories"),
    *("comparisons", "composition", "components", "volcano", "findings-level", "findings-spread"),
    *_NEWER_FIGURES,
)


def _pictures(*names: str) -> list[str]:
    return [f"{name}.{kind}" for name in names for kind in ("png", "pdf")]


_OF_AN_ANALYSIS = [
    *("cohort/cohort.json", "cohort/values.npz", "run.json", *TABLES, *REPORT),
    *_pictures(*(f"figures/{name}" for name in FIGURE_NAMES)),
]
_OF_A_CALIBRATION = [
    *(f"calibration/{name}" for name in ("null.tsv", "power.tsv", "trials.tsv", "key.json")),
    *_pictures("calibration/null", "calibration/power"),
    "calibration/summary.txt",
]
FIXED_NAMES = (*_OF_AN_ANALYSIS, *_OF_A_CALIBRATION)
EARLIER_STEPS = ("prepare", "gather", "provenance", "figures", "page", "workbook")
"""Versions 1.2 and 1.3 recorded an analysis's files under these names."""

_SINCE_1_2 = {"set-members.tsv", *_pictures(*(f"figures/{name}" for name in _NEWER_FIGURES))}

_SIMULATION_FIGURE = re.compile(
    r"((null-ecdf|comparators|relative-power)-n\d+|sample-size-power\d+|dispersion-power-\w+)"
    r"-p\d+\.(png|pdf)"
)


def simulation_files(preset: str) -> list[str]:
    return [f"simulation/{preset}/{name}" for name in ("rates.tsv", "ecdf.tsv", "summary.txt")]


def response_figure_name(position: int, label: str) -> str:
    """The number keeps files apart; of the label, only harmless letters reach the path."""
    letters = re.sub(r"[^A-Za-z0-9]+", "-", label)[-50:].strip("-")
    return f"{position + 1:04}-{letters}"


def stored(path: Path, *keys: str) -> Any:
    """An entry of a JSON file. None if the file is absent, damaged or of another kind."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        content = read_json(path)
        for key in keys:
            content = content[key]
        return content
    return None


def _names(folder: Path, pattern: str, like: re.Pattern[str]) -> list[str]:
    paths = (path for path in folder.glob(pattern) if like.fullmatch(path.name))
    return [path.relative_to(folder).as_posix() for path in paths]


def _of_an_analysis(folder: Path) -> dict[str, list[str]]:
    """A run may have stopped half-way, and a copy may lack a part, so either mark will do."""
    has_ended = stored(folder / "run.json", "versions", "palmrt") is not None
    if not has_ended and stored(folder / "cohort/jobs.json", "needs") is None:
        return {}
    labels = stored(folder / "cohort/cohort.json", "labels")
    has_own = stored(folder / "run.json", "config", "response_figures")
    numbered = enumerate(labels) if has_own and isinstance(labels, list) else ()
    own = [f"figures/responses/{response_figure_name(*each)}" for each in numbered]
    jobs = ["cohort/jobs.json", *_names(folder, "cohort/jobs/*", re.compile(r"[0-9a-f]{20}\.npz"))]
    files = {
        ANALYSIS: [*_OF_AN_ANALYSIS, *_pictures(*own), *jobs],
        "calibration": _OF_A_CALIBRATION,
    }
    # A later version's folder may have been copied without its records.
    is_released = stored(folder / "run.json", "cohort_key") is None
    return {
        step: [name for name in names if not (is_released and name in _SINCE_1_2)]
        for step, names in files.items()
    }


def _of_simulations(folder: Path) -> dict[str, list[str]]:
    files = {}
    for summary in folder.glob("simulation/*/summary.txt"):
        if re.match(rb"Simulated \d+ settings of synthetic data", summary.read_bytes()):
            preset = summary.parent.name
            figures = _names(folder, f"simulation/{preset}/figures/*", _SIMULATION_FIGURE)
            files[f"rates-{preset}"] = simulation_files(preset)
            files[f"simulation-figures-{preset}"] = figures
    return files


def _inherited(folder: Path) -> Records:
    """Versions 1.0 and 1.1 kept no records. Their files are those with the names that they gave."""
    return {
        step: {name: UNKNOWN for name in names if (folder / name).is_file()}
        for step, names in (_of_an_analysis(folder) | _of_simulations(folder)).items()
    }


def ledger_of(folder: Path) -> Ledger:
    return Ledger(folder, "results", _inherited)
