"""The spec: a config in which nothing is left open. `cohort.assembly.assemble` makes it."""

from collections.abc import Mapping
from typing import Any

from palmrt.common.messages import Fix
from palmrt.config.analysis import Analysis, Values
from palmrt.config.base import validated
from palmrt.config.blocks import TestName, Transform, as_list
from palmrt.inference.registry import TESTS, RegisteredTest, Target

PRESENTATION = {"title", "synthetic", "report", "figures", "calibration", "comparisons", "outdir"}
"""The keys that bear on no number in the result tables."""
_LISTS = ("ignore", "missing", "categorical", "case_sensitive")
_BLOCKS = (
    "table",
    "metadata",
    "derive",
    "recode",
    "keep",
    "drop",
    "exposure",
    "visits",
    "findings",
)
_UNSET = ("reference",)
"""A fix may remove it where there is none. Any other null is a value, as under `recode`."""
_SHORTHANDS = {"table": "path", "metadata": "path", "exposure": "column", "visits": "summary"}


class Spec(Analysis):
    """It is itself a valid config, which gives the same analysis again."""

    values: Values
    transform: Transform
    absent_as_zero: bool
    tests: list[TestName]

    def test_of(self, target: Target) -> RegisteredTest | None:
        """Give the test behind the findings of level or of spread, if there are any."""
        name = self.findings.chosen.get(target)
        return TESTS[name] if name else None

    @property
    def stops_early(self) -> bool:
        """Whether only the responses that look like findings get all of `max_permutations`."""
        return self.most_permutations > self.permutations

    def presented_as(self, config: Analysis) -> "Spec":
        return self.model_copy(update={key: getattr(config, key) for key in PRESENTATION})

    def _check_comparisons(self) -> None:
        """Each further analysis starts from the config, and has a spec of its own."""


def _merged(old: Any, new: Any) -> Any:
    if (
        isinstance(old, list) and isinstance(new, Mapping) and "column" not in new
    ):  # the fix is for the first panel
        return [_merged(old[0], new), *old[1:]]
    if not (isinstance(old, Mapping) and isinstance(new, Mapping)):
        return new
    entries = {**old, **{key: _merged(old.get(key), value) for key, value in new.items()}}
    return {
        key: value
        for key, value in entries.items()
        if value is not None or key not in (*old, *_UNSET)
    }


def whole_lines(config: Analysis, fix: Fix) -> dict[str, Any]:
    """A fix adds to a config's lists and blocks. Give its keys with all that they would hold."""
    written = config.written()
    lines = dict(fix)
    for key in fix.keys() & written.keys():
        if key in _LISTS:
            lines[key] = list(dict.fromkeys([*written[key], *fix[key]]))
        elif key in _BLOCKS and fix[key] is not None:
            lines[key] = _merged(written[key], fix[key])
    return lines


def with_fix(config: Analysis, fix: Fix) -> Analysis:
    content = config.written() | whole_lines(config, fix)
    return validated(Analysis, content | {"comparisons": {}}, "config")


def with_lines(keys: Fix, fix: Fix) -> dict[str, Any]:
    """Apply a fix to keys as a user wrote them, which need not be a whole config yet."""
    lines = dict(keys)
    for key, value in fix.items():
        old = keys.get(key)
        if old and value and key in _LISTS:
            value = list(dict.fromkeys([*as_list(old), *value]))
        elif old and isinstance(value, Mapping) and key in _BLOCKS:
            is_short = isinstance(old, str) and key in _SHORTHANDS
            value = _merged({_SHORTHANDS[key]: old} if is_short else old, value)
        lines[key] = value
    return {key: value for key, value in lines.items() if value is not None}
