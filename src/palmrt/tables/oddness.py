"""Which columns of numbers are unlike the others, as a day or an age is among cell types."""

from collections.abc import Sequence

import numpy as np

from palmrt.common.arrays import Floats, Mask

_FEWEST = 3
_RARE = 1 / 3


def _if_rare(marks: Mask) -> Mask:
    return marks & (marks.mean() <= _RARE)


def odd_columns(names: Sequence[str], values: Floats) -> dict[str, str]:
    """Give the odd ones by name, each with what sets it apart."""
    if len(names) < _FEWEST:
        return {}
    highest = np.fmax.reduce(values, axis=0)
    lowest = np.fmin.reduce(values, axis=0)
    present = np.isfinite(values)
    means = values.sum(axis=0, where=present) / np.maximum(present.sum(axis=0), 1)
    is_whole = ~(values > np.floor(values)).any(axis=0) & (highest > 0)
    signs = {
        "negative": _if_rare(np.asarray(lowest < 0)),
        "whole numbers": _if_rare(np.asarray(is_whole)),
        "above 100": _if_rare(np.asarray(means > 100)),
    }
    odd: dict[str, str] = {}
    for sign, marks in signs.items():
        for place in np.flatnonzero(marks).tolist():
            odd.setdefault(names[place], sign)
    return odd
