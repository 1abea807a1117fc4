"""Each key of a table's block takes effect on its file, or the user is told that it does not."""

from palmrt.common.errors import InputError
from palmrt.common.messages import Notes
from palmrt.config.blocks import TableFile
from palmrt.tables.formats.detection import Format

_OF_STORAGE: dict[str, Format] = {
    "encoding": "text",
    "separator": "text",
    "row_names": "text",
    "sheet": "workbook",
}
"""These say how one format stores a table. They do no harm when a table is saved in another."""
_FORMATS = {"text": "a text file", "workbook": "a workbook"}


def _without_effect(file: TableFile, kind: Format) -> dict[str, str]:
    """Give the keys that would choose other values, if they could; each with why it cannot."""
    reasons = {}
    if kind != "h5ad":
        reasons["layer"] = "only an .h5ad file has layers"
    elif file.cells and not file.cells.markers:
        reasons["layer"] = "cells are counted without any matrix, unless `markers` are listed"
    elif file.cells and file.cells.layer not in (None, file.layer):
        reasons["layer"] = f"cells.layer asks for {file.cells.layer!r}"
    if file.cells and kind != "workbook":
        reasons["section"] = "a file of cells is read as one table"
    if file.cells and kind in ("parquet", "h5ad"):
        reasons["header_row"] = "this format names its own columns"
    if file.cells or file.has_a_column_for_each_group:
        reasons["fill_down"] = "this layout has no blocks of rows"
    if file.has_a_column_for_each_group:
        reasons["section"] = "with groups_as_columns, each sheet or file is one table"
    return reasons


def check_keys_apply(file: TableFile, kind: Format, path: str, key: str, notes: Notes) -> None:
    for name, reason in _without_effect(file, kind).items():
        if getattr(file, name):
            raise InputError(f"{key}.{name} cannot apply to {path}, as {reason}. Remove it.")
    if file.cells and file.cells.layer and kind != "h5ad":
        raise InputError(
            f"{key}.cells.layer cannot apply to {path}, as only an .h5ad file has layers. "
            "Remove it."
        )
    for name, own_kind in _OF_STORAGE.items():
        if getattr(file, name) and kind != own_kind:
            notes.caution(
                "unused-key", f"{key}.{name} has no effect, as {path} is not {_FORMATS[own_kind]}."
            )
    if file.source_column and file.has_a_column_for_each_group:
        notes.caution(
            "unused-key",
            f"{key}.source_column has no effect, as with groups_as_columns each sheet or file is a "
            "response.",
        )
