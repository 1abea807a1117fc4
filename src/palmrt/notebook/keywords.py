"""From Python's keywords to a config."""

import os
import re
from collections.abc import Iterable, Mapping, Set
from contextlib import suppress
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from palmrt.common.errors import InputError, nearest
from palmrt.config import blocks
from palmrt.config.analysis import Analysis
from palmrt.config.base import Block, validated
from palmrt.tables.formats.in_memory import HeldTable, is_anndata


def _keys_of(block: type[Block]) -> set[str]:
    return {field.alias or name for name, field in block.model_fields.items()}


_CONFIG_KEYS = _keys_of(Analysis) - {"table"}
_TABLE_KEYS = _keys_of(blocks.TableFile) - {"path", "id"}


def _plain(value: Any, held: dict[str, HeldTable], role: str) -> Any:
    """Give a value as YAML would. A table in memory goes into `held`, and leaves its name."""
    if hasattr(value, "to_pandas"):  # a table or a column of polars or Arrow
        value = value.to_pandas()
    if isinstance(value, pd.DataFrame) or is_anndata(value):
        name = f"the {role} {'AnnData' if is_anndata(value) else 'frame'}"
        name = name.replace("data AnnData", "AnnData") if role == "data" else name
        name = f"{name} {len(held) + 1}" if name in held else name
        held[name] = HeldTable(name, value)
        return name
    if isinstance(value, Mapping):
        return {_plain(key, held, role): _plain(each, held, role) for key, each in value.items()}
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, re.Pattern):
        return f"(?i){value.pattern}" if value.flags & re.IGNORECASE else value.pattern
    if isinstance(value, np.generic) or getattr(value, "ndim", None) == 0:
        return value.item()
    if isinstance(value, Iterable) and not isinstance(value, str):
        entries = [_plain(each, held, role) for each in value]
        return sorted(entries, key=str) if isinstance(value, Set) else entries
    if not isinstance(value, str | int | float | date | None):
        raise InputError(
            f"{role} cannot hold a {type(value).__name__}. Give text, numbers, lists and dicts, "
            "and a table as a DataFrame, an AnnData or a path."
        )
    return value


def _as_block(value: Any) -> dict[str, Any]:
    return dict(value) if isinstance(value, Mapping) else {"path": value}


def _held_in(block: Mapping[str, Any], held: dict[str, HeldTable]) -> HeldTable | None:
    path = block.get("path")
    return held.get(path) if isinstance(path, str) else None


def _with_variables(table: dict[str, Any], content: dict[str, Any], data: HeldTable) -> None:
    """Read the matrix of an AnnData of samples, if its variables are wanted as responses."""
    if data.kind != "h5ad" or table.get("cells") or table.get("long"):
        return
    owner = data.content.raw if table.get("layer") == "raw" and data.content.raw else data.content
    variables = list(map(str, owner.var_names))
    wanted = content.setdefault("responses", variables or None)
    with suppress(re.error, TypeError):  # the config's own check names such a mistake
        if isinstance(wanted, str):
            wanted = [name for name in variables if re.search(wanted, name)]
        if set(wanted) & (set(variables) - set(data.columns)):
            table.setdefault("layer", "X")


def _joined_on_indexes(content: dict[str, Any], held: dict[str, HeldTable]) -> None:
    """Without an id, take each frame's index for it, unless that only numbers the rows."""
    if "id" in content or "metadata" not in content or isinstance(content["table"], list):
        return
    table = content["table"]
    layout = table.get("cells") or table.get("long")
    samples = blocks.as_list(layout.get("sample")) if isinstance(layout, Mapping) else []
    for block in [content["metadata"]] if samples else [table, content["metadata"]]:
        own = _held_in(block, held)
        if own and own.index_columns and not (samples and set(samples) <= set(own.columns)):
            block.setdefault("id", own.index_columns)


def config_from(data: Any, keywords: Mapping[str, Any]) -> tuple[Analysis, dict[str, HeldTable]]:
    """Give the config that the arguments of `analyse` state, and its tables that are in memory."""
    known = _CONFIG_KEYS | _TABLE_KEYS
    for key in keywords.keys() - known:
        raise InputError(f"analyse has no argument {key!r}. {nearest(key, [*known, 'cores'])}")
    held: dict[str, HeldTable] = {}
    if isinstance(data, pd.Series | np.ndarray) or data is None:
        raise InputError("data must be a DataFrame, an AnnData or a path.")
    tables = _plain(data, held, "data")
    content = {k: _plain(v, held, k) for k, v in keywords.items() if v is not None}
    own_keys = {key: content.pop(key) for key in _TABLE_KEYS & content.keys()}
    if isinstance(tables, list):
        content["table"] = [own_keys | _as_block(panel) for panel in tables]
    else:
        content["table"] = own_keys | _as_block(tables)
        if own := _held_in(content["table"], held):
            _with_variables(content["table"], content, own)
    if "metadata" in content:
        content["metadata"] = _as_block(content["metadata"])
    _joined_on_indexes(content, held)
    return validated(Analysis, content, "analyse"), held
