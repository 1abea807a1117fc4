"""Checking the arguments that the tests share."""

import inspect
import warnings
from collections.abc import Callable, Sequence
from functools import wraps
from itertools import combinations
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from palmrt.common.arrays import Floats, Indices


def as_columns(
    values: ArrayLike | None, name: str, n: int | None = None, allows_nan: bool = False
) -> Floats:
    """A finite (n, columns) array; None has no columns."""
    if values is None and n is not None:
        return np.empty((n, 0))
    try:
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be numeric; code factors as 0/1 columns ({error})") from None
    if array.ndim not in (1, 2) or len(array) == 0:
        raise ValueError(f"{name} must be a vector or a matrix, not of shape {array.shape}")
    if n is not None and len(array) != n:
        raise ValueError(f"{name} has {len(array)} rows but y has {n}")
    array = array.reshape(len(array), -1)
    if allows_nan:
        if isinstance(values, np.ma.MaskedArray):
            array[np.ma.getmaskarray(values).reshape(array.shape)] = np.nan
        if np.isinf(array).any():
            raise ValueError(f"{name} has infinite values; add an offset before a logarithm")
    elif np.ma.is_masked(values) or not np.isfinite(array).all():
        raise ValueError(f"{name} has missing or infinite values; drop those rows first")
    return array


def as_model(y: ArrayLike, x: ArrayLike, z: ArrayLike | None) -> tuple[Floats, Floats, Floats]:
    """y as a vector, and x and z as matrices."""
    response = as_columns(y, "y")
    if response.shape[1] != 1:
        raise ValueError("y must be one response; marker_set_test takes several")
    return response[:, 0], as_exposure(x, len(response)), as_columns(z, "z", len(response))


def as_exposure(x: ArrayLike, n: int) -> Floats:
    exposure = as_columns(x, "x", n)
    if not np.ptp(exposure, axis=0).any():
        raise ValueError("x is constant, so there is nothing to compare")
    return exposure


def as_strata(strata: ArrayLike | None, n: int) -> Indices:
    """Stratum numbers in order of first appearance, so that their labels do not matter."""
    if strata is None:
        return np.zeros(n, dtype=np.int64)
    labels = np.asarray(strata, dtype=object)
    if labels.shape != (n,):
        raise ValueError(f"strata must give one label for each of the {n} rows")
    numbers: dict[object, int] = {}
    codes = [numbers.setdefault(label, len(numbers)) for label in labels]
    if any(label is None or str(label) in ("nan", "<NA>", "NaT") for label in numbers):
        raise ValueError("strata has missing labels; drop those rows first")
    return np.array(codes, dtype=np.int64)


def case_indicator(x: Floats) -> Floats | None:
    """1 at the larger and 0 at the smaller value, if x is one column of two values."""
    if x.shape[1] != 1 or len(np.unique(x)) != 2:
        return None
    return (x[:, 0] == x.max()).astype(np.float64)


def check_choice(name: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def check_between(name: str, value: float, low: float, high: float) -> None:
    if not low < value < high:
        raise ValueError(f"{name} must lie strictly between {low} and {high}, not {value!r}")


Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


def _are_reordered(first: Any, second: Any) -> bool:
    """Say whether two pandas indexes hold the same labels in different orders."""
    return len(first) == len(second) and not first.equals(second) and set(first) == set(second)


def pairs_by_position(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Make a test warn of pandas arguments whose rows a user would expect to be aligned."""
    names = list(inspect.signature(function).parameters)

    @wraps(function)
    def checked(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
        given: dict[str, Any] = dict(zip(names, args, strict=False)) | kwargs
        labelled = [n for n in ("y", "x", "z", "strata") if hasattr(given.get(n), "iloc")]
        for first, other in combinations(labelled, 2):
            if _are_reordered(given[first].index, given[other].index):
                warnings.warn(
                    f"{first} and {other} have the same labels in different orders, and are paired "
                    f"by position. To pair them by label, give {other}.loc[{first}.index].",
                    stacklevel=2,
                )
                break
        return function(*args, **kwargs)

    return checked
