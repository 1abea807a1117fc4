"""The files of a result folder, and which step writes each. Every Snakemake process reads this."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from palmrt.common.files import read_json
from palmrt.common.ledger import DISPOSABLE, UNKNOWN, Ledger, Records

FIGURE_DPI = 200
FOR_THE_PAGE = "work/pictures"
"""It holds the PNGs and PDFs that the page embeds, if `figures.formats` leaves them out."""
DRAWN_WITH = f"{FOR_THE_PAGE}/settings.json"
"""It records the settings with which the figures were drawn."""
NOT_DRAWN = {"title", "calibration", "outdir"}
"""Config keys that no figure depends on."""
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


FILES = {
    "prepare": ["cohort/cohort.json", "cohort/values.npz", "cohort/jobs.json"],
    "gather": ["results.tsv", "contrasts.tsv", "sets.tsv", "set-members.tsv"],
    "provenance": ["run.json"],
    "figures": _pictures(*(f"figures/{name}" for name in FIGURE_NAMES)),
    "page": ["report.html", "summary.txt", "sample-record.tsv"],
    "workbook": ["results.xlsx"],
    "calibration": [
        *(f"calibration/{name}" for name in ("null.tsv", "power.tsv", "trials.tsv", "key.json")),
        *_pictures("calibration/null", "calibration/power"),
        "calibration/summary.txt",
    ],
}
"""Those whose names are fixed."""

REPORT_STEPS = ("figures", "page", "workbook")
"""Their files are built from the tables and from run.json."""

_SINCE_1_2 = {"set-members.tsv", *_pictures(*(f"figures/{name}" for name in _NEWER_FIGURES))}

LOG_NAME = re.compile(
    r"(prepare|gather|provenance|figures|report_page|workbook|calibrate(_\d+)?"
    r"|download_\w+|simulation_(tables|figures))\.log"
)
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


def stored(path: Path, *keys: str) -> object:
    """An entry of a JSON file. None if the file is absent, damaged or of another kind."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        content = read_json(path)
        for key in keys:
            content = content[key]
        return content
    return None


def drawn_settings(settings: dict[str, Any]) -> dict[str, Any]:
    """Give those of a config's keys that can change a figure."""
    return {key: value for key, value in settings.items() if key not in NOT_DRAWN}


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
    files = FILES | {"figures": FILES["figures"] + _pictures(*own)}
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
    records = {
        step: {name: UNKNOWN for name in names if (folder / name).is_file()}
        for step, names in (_of_an_analysis(folder) | _of_simulations(folder)).items()
    }
    if "prepare" in records:
        jobs = _names(folder, "cohort/jobs/*", re.compile(r"[0-9a-f]{20}\.npz"))
        records["prepare"] |= dict.fromkeys(jobs, DISPOSABLE)
    if records:
        records["logs"] = dict.fromkeys(_names(folder, "logs/*", LOG_NAME), DISPOSABLE)
    return records


def ledger_of(folder: Path) -> Ledger:
    return Ledger(folder, "results", _inherited)


def edited_sources(ledger: Ledger, step: str) -> list[str]:
    """List a step's files that a later step would read, and that are no longer palmrt's own."""
    if not step.startswith(("gather", "provenance", "figures", "calibration", "rates-")):
        return []
    return [name for name in ledger.edited(step) if not name.endswith(".svg")]
