"""How a comparison's keys override those of the main analysis."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any

from pydantic import AfterValidator

from palmrt.common.errors import InputError
from palmrt.common.messages import StopError, stops_of
from palmrt.config.base import Text

_BY_ENTRY = ("keep", "drop", "derive", "recode", "labels", "sets", "ratios")
"""These add to the main analysis's, so that a subgroup still leaves out what that leaves out."""
_CHOICE_OF_GROUPS = ("case", "control", "reference")


def _usable_name(name: str) -> str:
    """It becomes a folder, a link and a word in a scheduler's command."""
    if not re.fullmatch(r"\w[\w .+-]{0,59}", name) or name.endswith("."):
        raise ValueError(
            f"{name!r} cannot name a folder. Use up to 60 letters, digits, spaces and . + - _, and "
            "give any other wording as the comparison's title"
        )
    return name


ComparisonName = Annotated[Text, AfterValidator(_usable_name)]


def _exposure(main: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Other groups of the same column. A label goes with the values that it named."""
    stale = {f"{side}_label" for side in given if side in _CHOICE_OF_GROUPS}
    if "reference" in given or "pairs" in given:
        stale |= {"case", "control", "case_label", "control_label"}
    if "case" in given or "control" in given:
        stale |= {"reference", "pairs"}
    if given.keys() & {*_CHOICE_OF_GROUPS, "pairs", "order"}:
        stale |= {"transform", "contrasts"}
    if "contrasts" in given:
        stale |= {*_CHOICE_OF_GROUPS, "pairs", "order", "transform", "case_label", "control_label"}
    if "order" in given:
        stale |= {*_CHOICE_OF_GROUPS, "pairs", "case_label", "control_label"}
    elif given.keys() & {*_CHOICE_OF_GROUPS, "pairs"}:
        stale.add("order")
    return {key: value for key, value in main.items() if key not in stale} | dict(given)


def overridden(main: Mapping[str, Any], changes: Mapping[str, Any], name: str) -> dict[str, Any]:
    """A key replaces the main one, except as `_BY_ENTRY` says. `null` removes a key or an entry."""
    for key in changes.keys() & {"outdir", "comparisons"}:
        raise ValueError(f"comparisons.{name}: {key} belongs to the main analysis. Remove it here")
    merged = dict(main)
    for key, value in changes.items():
        if key in _BY_ENTRY and isinstance(value, Mapping) and isinstance(main[key], Mapping):
            entries = {**main[key], **{str(entry): rule for entry, rule in value.items()}}
            value = {entry: rule for entry, rule in entries.items() if rule is not None}
        elif key == "exposure" and isinstance(value, Mapping) and "column" not in value:
            value = _exposure(main[key], value)
        merged[key] = value
    return merged


def in_a_comparison(name: str, error: InputError) -> StopError:
    """Say that a stop is that of a further analysis, whose entry is where its answer belongs."""
    return StopError(
        *(
            replace(each, sentence=f"comparisons.{name}: {each.sentence}")
            for each in stops_of(error)
        )
    )
