"""Array type names shared by every layer."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]
Sides = NDArray[np.int8]
"""For each value: -1 if it is below a limit, 1 if it is above one, and 0 if it was measured."""


def put_arrays(part: Any, prefix: str, arrays: dict[str, Any]) -> dict[str, Any]:
    """Add a dataclass's arrays to `arrays`, and return its other fields."""
    others = {}
    for name in (each.name for each in fields(part)):
        value = getattr(part, name)
        if isinstance(value, np.ndarray):
            arrays[prefix + name] = value
        else:
            others[name] = value
    return others


def arrays_of(record: type, prefix: str, arrays: Mapping[str, Any]) -> dict[str, Any]:
    """Take out the arrays that `put_arrays` stored for a dataclass of this type."""
    names = (each.name for each in fields(record))
    return {name: arrays[prefix + name] for name in names if prefix + name in arrays}
