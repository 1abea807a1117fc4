"""The published results of the MY-LC Long-COVID study, from the files of the paper's authors.

Their repository states no licence, so the files are downloaded, and palmrt ships no copy.
"""

import re
from pathlib import Path

from palmrt.common.download import download
from palmrt.common.errors import InputError
from palmrt.common.files import checksum
from palmrt.compare.compared import ComparedStudy, Effect, StudyRow
from palmrt.compare.published import AS_PUBLISHED, as_published, numbers_of, read_any_table
from palmrt.tables.cell_values import as_text

NAME = "my-lc"
FOLDER = Path("resources/downloads/my-lc")
SOURCE = (
    "https://raw.githubusercontent.com/ToreyHilbert/RobustPALMRT/"
    "92435d38308c6433f8eae8b565e3deefbb4a738a/MY-LC/results"
)
_INTERVAL = ("ci_low", "ci_high", "estimate")
_FILES = {
    "huber": (
        "MY-LC-HuberHuberRobustPALMRT-intervals.csv",
        "45ff09d4e481e0a4b20642819181492812d816d5387fbca4b5832604154cb65b",
        _INTERVAL,
    ),
    "ols": (
        "MY-LC-OLSL2PALMRT-intervals.csv",
        "faee5fc3e56533fed1cd0f6c209353d36e74fd4dd1ca6e5d0d34d5747ec46ea9",
        _INTERVAL,
    ),
    "f": (
        "MY-LC-Ftest-pvals.csv",
        "7fcb6edd67e6d2c08076d5499609f188c1d97a3c9bd513d0d8cadfefcf51096a",
        ("p_value",),
    ),
    "dispersion": (
        "MY-LC-ScaleRobustPALMRT-pvals.csv",
        "bcd44897736a60c62d59d9ae75e705d0a625d2aeee3617b1ad7c55f8c49d1c4e",
        ("p_value",),
    ),
}
"""By test: the file, its SHA-256, and what its columns hold after the cell type's name."""


def _by_hand() -> str:
    addresses = "".join(f"\n  {SOURCE}/{name}" for name, _, _ in _FILES.values())
    return f"To fetch the files by hand, save these four in {FOLDER}:{addresses}"


def _fetched(name: str, sha256: str) -> Path:
    path = FOLDER / name
    if not path.exists():
        download(f"{SOURCE}/{name}", sha256, path, by_hand=_by_hand())
    elif checksum(path) != sha256:
        raise InputError(
            f"{path} is not the authors' file: its checksum differs, as it does once a spreadsheet "
            f"has saved it. Remove it, and it is downloaded again. {_by_hand()}"
        )
    return path


def _label(name: str) -> str:
    """Undo the authors' shorthand, in which `CD8IFNypofCD8` is `CD8IFNγ+ of CD8`."""
    name = re.sub(r"(PD1|DR|CXCR3|GranzymeB|TNFa|IFNy|IL4|IL17)p", r"\1+", name)
    name = name.replace("IFNy", "IFNγ").replace("TNFa", "TNFα").replace("cells", " cells")
    return re.sub(r"of(?=[A-Z])", " of ", name)


def published_study() -> ComparedStudy:
    """Read the authors' results, after downloading whichever of their files are absent."""
    numbers: dict[str, dict[str, dict[str, float]]] = {}
    for test, (name, sha256, measures) in _FILES.items():
        names, *columns = read_any_table(str(_fetched(name, sha256)), NAME).columns.values()
        for measure, column in zip(measures, columns, strict=False):
            for cell, value in zip(names.cells, numbers_of(column, measure).tolist(), strict=True):
                numbers.setdefault(as_text(cell), {}).setdefault(test, {})[measure] = value
    rows = []
    for response, by_test in numbers.items():
        by_test["f"]["estimate"] = by_test["ols"]["estimate"]  # both are least squares
        effects = {test: as_published(Effect.of(own), test) for test, own in by_test.items()}
        rows.append(
            StudyRow(response, (_label(response),), ("Long COVID", "Controls"), effects=effects)
        )
    return ComparedStudy(
        name="MY-LC",
        rows=rows,
        tests=list(_FILES),
        scale="untransformed values",
        direction="Long COVID minus Controls",
        confidence=0.95,
        size="Long COVID (99 samples); Controls (77 samples)",
        is_a_table=True,
        own_findings=AS_PUBLISHED,
    )
