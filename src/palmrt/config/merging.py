"""From config files and `--config` values, each as it was typed, to validated configs."""

from collections.abc import Iterable, Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import yaml

from palmrt.bundle import CONFIGS
from palmrt.common.errors import InputError
from palmrt.common.files import PathLike
from palmrt.config.analysis import Analysis
from palmrt.config.base import validated
from palmrt.config.simulation import Simulation
from palmrt.config.yaml_file import read_yaml

_FILE_KEYS = ("table", "metadata")
_PLAIN_TEXT = ("title", "outdir", "covariates", "responses", "label_pattern")
"""Keys in whose values a colon or a leading dash is no YAML."""
_WORKBOOKS = (".xlsx", ".xlsm", ".xls")


def _typed_value(key: str, text: str) -> Any:
    """A list, a block or quoted text is YAML. Anything else is the text itself."""
    try:
        parsed = yaml.load(text, yaml.BaseLoader)
    except yaml.YAMLError:
        return text
    if text.startswith(("[", "{", "'", '"')):
        return parsed
    return parsed if isinstance(parsed, dict | list) and key not in _PLAIN_TEXT else text or None


def _merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """As Snakemake merges: blocks key by key, and anything else by replacing it."""
    merged = dict(base)
    for key, value in changes.items():
        is_block = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = _merged(merged[key], value) if is_block else value
    return merged


def _own_copy(block: Mapping[str, Any], path: str) -> dict[str, Any]:
    """A file's block for another copy of that file, which is not to be downloaded."""
    stale = ["url", "sha256"] + ([] if path.lower().endswith(_WORKBOOKS) else ["sheet"])
    return {key: value for key, value in block.items() if key not in stale} | {"path": path}


def merged_config(files: Iterable[PathLike], overrides: Iterable[str] = ()) -> dict[str, Any]:
    content: dict[str, Any] = {}
    for file in files:
        content = _merged(content, read_yaml(file))
    for override in overrides:
        key, equals, text = override.partition("=")
        if not equals:
            raise InputError(f"--config {override}: write it as KEY=VALUE.")
        value = _typed_value(key, text)
        if key in _FILE_KEYS and isinstance(value, str) and isinstance(content.get(key), Mapping):
            content[key] = _own_copy(content[key], value)
        else:
            content = _merged(content, {key: value})
    return content


def _twins(converted: Any, typed: Any) -> Iterator[tuple[Any, Any]]:
    """Each part of a file as Snakemake read it, beside that part as it was typed."""
    yield converted, typed
    if isinstance(converted, dict) and isinstance(typed, dict) and len(converted) == len(typed):
        converted, typed = ([*part, *part.values()] for part in (converted, typed))
    if isinstance(converted, list) and isinstance(typed, list):
        for pair in zip(converted, typed, strict=True):
            yield from _twins(*pair)


def recovered(
    given: Mapping[str, Any], files: Iterable[PathLike]
) -> tuple[dict[str, Any], list[str]]:
    """A module's config, with Snakemake's reading of `010` as 8 and the like undone.

    Also returns a warning for each such value that cannot be traced to its place in a file.
    """
    twins: list[tuple[Any, Any]] = []
    for file in files:
        try:
            twins += _twins(yaml.safe_load(Path(file).read_bytes()), read_yaml(file))
        except (yaml.YAMLError, InputError):
            continue  # JSON, whose values are as they were meant, or another workflow's own syntax
    blocks = [pair for pair in twins if all(isinstance(part, dict) for part in pair)]
    changed = {
        repr(number): typed
        for number, typed in twins
        if type(number) is int and str(number) != typed
    }
    content = dict(given)
    warnings = []
    for key, value in given.items():
        sources = [typed[key] for read, typed in blocks if key in typed and read.get(key) == value]
        if sources and all(source == sources[0] for source in sources):
            content[key] = sources[0]
            continue
        warnings += [
            f"{key}: Snakemake may have read {changed[repr(part)]} as {part}. Put it in 'quotes'."
            for part, _ in _twins(value, value)
            if repr(part) in changed
        ]
    return content, warnings


_SIMULATION_KEYS = ("preset", "presets")


def without_foreign_keys(given: Mapping[str, Any]) -> dict[str, Any]:
    """Leave out a surrounding workflow's own keys. One much like ours stays, to be refused."""
    ours = [
        *(field.alias or name for name, field in Analysis.model_fields.items()),
        *_SIMULATION_KEYS,
    ]
    return {k: v for k, v in given.items() if get_close_matches(str(k).lower(), ours, cutoff=0.8)}


def resolve(
    given: Mapping[str, Any], files: Iterable[PathLike] = ()
) -> tuple[Analysis, Simulation]:
    """The demo's settings apply only when the user has brought no analysis config at all.

    `files` are those that `given` was merged from.
    """
    files = list(files)
    content = dict(given)
    source = str(files[-1]) if files else "config"
    grid = {key: content.pop(key) for key in _SIMULATION_KEYS if key in content}
    if "table" not in content and (grid or not files):
        content = read_yaml(CONFIGS / "config.yaml") | content
    analysis = validated(Analysis, content, source)
    if analysis.is_demo:
        analysis = analysis.model_copy(update={"synthetic": True})
    if "presets" not in grid:
        grid = read_yaml(CONFIGS / "simulation.yaml") | grid
    return analysis, validated(Simulation, grid, source)
