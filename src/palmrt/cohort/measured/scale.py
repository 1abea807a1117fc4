"""The analysed scale: its transform, its inverse, what an estimate on it is, and its words."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from palmrt.common.arrays import Floats, Mask
from palmrt.common.errors import counted
from palmrt.config.blocks import Transform


@dataclass(frozen=True, kw_only=True)
class Scale:
    """The values as they were measured. The other scales override what differs from that."""

    offset: float | None = 0.0
    """None if each response has its own, which is half of its least distance from an edge."""
    is_added: bool = True
    """Whether the offset is added to every value, or only stands in for those at an edge."""
    matches_totals: bool = False
    is_centred: bool = False
    """Whether each sample's values are taken against its typical cell type."""

    key: ClassVar[str] = "none"
    """Its name in a config."""
    is_raw: ClassVar[bool] = True
    has_folds: ClassVar[bool] = False
    """Whether a shift on it is a fold change of the values."""
    has_edges: ClassVar[bool] = False
    """Whether some values, such as zero, have no place on it without an offset."""
    is_like_logarithms: ClassVar[bool] = False
    is_of_parts: ClassVar[bool] = False
    """Whether a value depends on the sample's other responses, so that it cannot be undone."""

    @property
    def range(self) -> tuple[float, float]:
        """The least and the greatest value that it can take, given an offset."""
        return -np.inf, np.inf

    def is_at_an_edge(self, y: Floats) -> Mask:
        low, high = self.range
        return np.asarray((y == low) | (y == high))

    def offsets(self, y: Floats) -> Floats:
        """Give one for each response. They look at no group, so they cannot favour one."""
        if not self.has_edges or self.matches_totals:
            return np.zeros(y.shape[1])
        if self.offset is not None:
            return np.full(y.shape[1], self.offset)
        needs_one = self.is_at_an_edge(y).any(axis=0)
        low, high = self.range
        distances = np.minimum(y[:, needs_one] - low, high - y[:, needs_one])
        smallest = np.where(distances > 0, distances, np.inf).min(axis=0)
        # A response of nothing but zeros stays constant, whatever stands in for them.
        smallest[np.isinf(smallest)] = 1.0
        offsets = np.zeros(y.shape[1])
        offsets[needs_one] = smallest / 2
        return offsets

    def _raised(self, distances: Floats, offsets: Floats) -> Floats:
        if not np.any(offsets):
            return distances
        if self.is_added:
            return distances + offsets
        return np.where(distances == 0, offsets, distances)

    def forward(self, y: Floats, offsets: Floats) -> Floats:
        return y

    def inverse(self, y: Floats, offsets: Floats) -> Floats:
        return y

    def _with_zeros(self, values: Floats, y: Floats, offsets: Floats) -> Floats:
        """Finish an inverse, in which what was zero comes back as just that."""
        with np.errstate(divide="ignore"):
            at_zero = self.alone.forward(np.zeros_like(offsets), offsets)
        return np.where(np.abs(y - at_zero) < 1e-9, 0.0, values - self.is_added * offsets)

    @property
    def alone(self) -> "Scale":
        """The scale of a response that is no part of a whole, such as a ratio."""
        return self

    @property
    def yardstick(self) -> str:
        """What a change is relative to, with a space before it."""
        return ""

    @property
    def values_name(self) -> str:
        """The word before "values". It is empty for the table's own."""
        return "" if self.is_raw else self.key

    @property
    def in_words(self) -> str:
        """It completes "The responses are analysed ..."."""
        return "as they are" if self.is_raw else f"on the {self.key} scale"

    def method(self, offsets: list[float]) -> list[str]:
        """Give its sentences for a methods paragraph."""
        return []

    def _offset_phrase(self, offsets: list[float], edge: str, replaced: str) -> str:
        if self.offset:
            return f" with an offset of {self.offset:g}"
        if not any(offsets):
            return ""
        those = counted(sum(map(bool, offsets)), "response")
        if self.is_added:
            return f", after adding half the smallest positive value to the {those} with {edge}"
        return f", with the {edge} of {those} {replaced}"


@dataclass(frozen=True, kw_only=True)
class LogScale(Scale):
    key = "log"
    is_raw = False
    has_folds = True
    has_edges = True
    is_like_logarithms = True

    @property
    def range(self) -> tuple[float, float]:
        return 0, np.inf

    def forward(self, y: Floats, offsets: Floats) -> Floats:
        return np.log(self._raised(y, offsets))

    def inverse(self, y: Floats, offsets: Floats) -> Floats:
        return self._with_zeros(np.exp(y), y, offsets)

    def of_logs(self, logs: Floats, y: Floats) -> Floats:
        """Finish logarithms that were taken elsewhere. A type that is never found is left out."""
        return np.where((y > 0).any(axis=0), logs, np.nan)

    @property
    def values_name(self) -> str:
        return "log"

    @property
    def in_words(self) -> str:
        return "on the log scale" + ", at matched totals" * self.matches_totals

    def _transformed(self, name: str, offsets: list[float]) -> str:
        offset = self._offset_phrase(
            offsets, "zeros", "replaced by half the smallest positive value"
        )
        return f"Responses were {name}-transformed{offset}."

    def method(self, offsets: list[float]) -> list[str]:
        return [] if self.matches_totals else [self._transformed("log", offsets)]


@dataclass(frozen=True, kw_only=True)
class ClrScale(LogScale):
    """The logarithms, less each sample's mean of them."""

    key = "clr"
    is_of_parts = True

    def forward(self, y: Floats, offsets: Floats) -> Floats:
        return self.of_logs(super().forward(y, offsets), y)

    def of_logs(self, logs: Floats, y: Floats) -> Floats:
        logs = super().of_logs(logs, y)
        parts = logs[:, (y > 0).any(axis=0)]
        if self.is_centred:
            # The mean cancels against the typical type, so a gap need not cost the whole sample.
            parts = np.where(np.isnan(parts), np.nanmedian(parts, axis=0), parts)
        return np.asarray(logs - parts.mean(axis=1, keepdims=True))

    @property
    def alone(self) -> Scale:
        return LogScale(offset=self.offset, is_added=self.is_added)

    @property
    def yardstick(self) -> str:
        if self.is_centred:
            return " relative to the typical cell type"
        return " relative to the geometric mean of all responses"

    @property
    def in_words(self) -> str:
        return f"{super().in_words},{self.yardstick}"

    def method(self, offsets: list[float]) -> list[str]:
        centring = (
            "From each value we subtracted the sample's mean over the half of the types whose "
            "shifts lay nearest the median shift, or over all that did not clearly differ from "
            "those if that made its change smaller. We call that mean the typical cell type; "
            "taking it as the baseline assumes that most types are unchanged."
        )
        return [self._transformed("centred-log-ratio", offsets), *[centring] * self.is_centred]


@dataclass(frozen=True, kw_only=True)
class ArcsineScale(Scale):
    whole: float

    key = "arcsine"
    is_raw = False

    @property
    def range(self) -> tuple[float, float]:
        return 0, self.whole

    def forward(self, y: Floats, offsets: Floats) -> Floats:
        return np.asarray(np.arcsin(np.sqrt(y / self.whole)))

    def inverse(self, y: Floats, offsets: Floats) -> Floats:
        return np.asarray(self.whole * np.sin(y) ** 2)

    def method(self, offsets: list[float]) -> list[str]:
        return ["Responses were arcsine-square-root-transformed."]


@dataclass(frozen=True, kw_only=True)
class LogitScale(Scale):
    whole: float

    key = "logit"
    is_raw = False
    has_edges = True
    is_like_logarithms = True

    @property
    def range(self) -> tuple[float, float]:
        return 0, self.whole

    def forward(self, y: Floats, offsets: Floats) -> Floats:
        return np.log(self._raised(y, offsets) / self._raised(self.whole - y, offsets))

    def inverse(self, y: Floats, offsets: Floats) -> Floats:
        values = (self.whole + 2 * self.is_added * offsets) / (1 + np.exp(-y))
        return self._with_zeros(values, y, offsets)

    def method(self, offsets: list[float]) -> list[str]:
        edge = "values at either end of the range"
        offset = self._offset_phrase(offsets, edge, "moved half-way to the nearest other value")
        return [f"Responses were logit-transformed{offset}."]


@dataclass(frozen=True, kw_only=True)
class AsinhScale(Scale):
    cofactor: float

    key = "asinh"
    is_raw = False
    is_like_logarithms = True

    def forward(self, y: Floats, offsets: Floats) -> Floats:
        return np.asarray(np.arcsinh(y / self.cofactor))

    def inverse(self, y: Floats, offsets: Floats) -> Floats:
        return np.asarray(self.cofactor * np.sinh(y))

    def method(self, offsets: list[float]) -> list[str]:
        return [f"Responses were asinh-transformed with a cofactor of {self.cofactor:g}."]


_USUAL_COFACTOR = 5.0
"""That of mass cytometry."""


def scale_of(rule: Transform) -> Scale:
    offset = None if rule.offset == "zeros" else float(rule.offset)
    is_added = offset is not None
    whole = rule.out_of or 1.0
    if rule.name in ("log", "clr"):
        kind = LogScale if rule.name == "log" else ClrScale
        return kind(
            offset=offset,
            is_added=is_added,
            matches_totals=bool(rule.match_totals),
            is_centred=bool(rule.centre),
        )
    if rule.name == "logit":
        return LogitScale(offset=offset, is_added=is_added, whole=whole)
    if rule.name == "arcsine":
        return ArcsineScale(whole=whole)
    if rule.name == "asinh":
        return AsinhScale(cofactor=rule.cofactor or _USUAL_COFACTOR)
    return Scale()
