"""Telling a file's format from its first bytes, and naming those that are not read."""

import gzip
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

from palmrt.common.errors import InputError

Format = Literal["text", "workbook", "parquet", "h5ad"]

_GZIP = b"\x1f\x8b"
ZIP = b"PK\x03\x04"
OLE = b"\xd0\xcf\x11\xe0"
_SIGNATURES: dict[bytes, Format] = {
    ZIP: "workbook",
    OLE: "workbook",
    b"PAR1": "parquet",
    b"\x89HDF": "h5ad",
}

_FROM_R = (
    "an R data file",
    "In R, load it and save the table with write.csv(table, 'table.csv'). For a Seurat object the "
    "table is object[[]], and for a SingleCellExperiment it is colData(object).",
)
_FROM_PRISM = (
    "a GraphPad Prism file",
    "In Prism, choose File, Export, and save the data table as CSV.",
)
_FROM_GATING = "Gate the samples, and export the table of populations as CSV or xlsx."
# Each with the start of its content, and with its extensions for when that is packed.
_NOT_READ = (
    (
        rb"(?:RD[AX][23]\n)?[AX]\n(?:\x00\x00\x00[\x02\x03]|[23]\n\d{6}\n)",
        (".rds", ".rda", ".rdata"),
        *_FROM_R,
    ),
    (rb"\$FL[23]@", (".sav", ".zsav"), "an SPSS file", "In SPSS, choose File, Export, CSV Data."),
    (rb"FCS\d\.\d {4}", (".fcs",), "an FCS file, which holds one sample's events", _FROM_GATING),
    (rb"(?s).{0,400}<GraphPadPrismFile", (".pzfx", ".pzf", ".prism"), *_FROM_PRISM),
    (
        rb"(?s).{0,400}<Workspace ",
        (".wsp",),
        "a FlowJo workspace",
        "Export its table from the Table Editor.",
    ),
    (rb"<stata_dta>", (".dta",), "a Stata file", "In Stata, run: export delimited table.csv"),
    (rb"ARROW1|FEA1", (".feather",), "a Feather file", "Save the table as Parquet or CSV."),
    (
        rb"(?s)\x00{12}\xc2\xea\x81\x60",
        (".sas7bdat",),
        "a SAS file",
        "Write it as CSV with PROC EXPORT.",
    ),
)


@contextmanager
def unpacked(path: str, mode: str = "rb", **options: Any) -> Iterator[Any]:
    """Open a file's content, which may be gzipped whatever its name."""
    with Path(path).open("rb") as file:
        opener: Any = gzip.open if file.read(2) == _GZIP else open
    try:
        with opener(path, mode, **options) as content:
            yield content
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path} cannot be unpacked ({error}). Copy it again.") from None


def content_of(path: str, most_bytes: int) -> bytes:
    with unpacked(path) as content:
        return bytes(content.read(most_bytes))


def format_of(path: str) -> Format:
    head = content_of(path, 2000)
    known = next((name for start, name in _SIGNATURES.items() if head.startswith(start)), None)
    is_binary = head.startswith(ZIP) or bool(re.search(rb"[\x00-\x08]", head))
    for start, extensions, what, export in _NOT_READ:
        if re.match(start, head) or (is_binary and Path(path).suffix.lower() in extensions):
            raise InputError(f"{path} is {what}, which palmrt does not read. {export}")
    return known or "text"


def needs_extra(path: str, package: str, extra: str) -> InputError:
    return InputError(
        f"{path} needs the package {package}, which palmrt's `{extra}` extra brings. Install it "
        f"beside palmrt with: pip install {package}"
    )
