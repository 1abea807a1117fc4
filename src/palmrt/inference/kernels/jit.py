"""The compiler settings of all kernels."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from palmrt.inference.kernels import lane_instructions  # noqa: F401 (it teaches the compiler about lanes)
from palmrt.inference.kernels.cache import cache_folder
from palmrt.inference.kernels.numba_private import (
    WITH_REFERENCE_COUNTS,
    WITHOUT_REFERENCE_COUNTS,
    caching_in,
)

Function = TypeVar("Function", bound=Callable[..., Any])

# A product and a sum may be fused, but nothing is reordered; NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {"fastmath": {"contract", "nsz"}, "error_model": "numpy"}


def _compiled(function: Function, **options: Any) -> Function:
    options.setdefault("forceinline", False)  # or it would be inherited from the first caller
    return cast(Function, numba.njit(**_OPTIONS, **options)(function))


def routine(function: Function) -> Function:
    """Compile a function that only kernels call and that makes no array.

    It counts no references, so it may return an array only to another of its kind.
    """
    return _compiled(function, **WITHOUT_REFERENCE_COUNTS)


def helper(function: Function) -> Function:
    """Compile a `routine` that is copied into its callers, which takes longer to compile.

    That pays if it is short, or if it is given a fit's many arrays at each permutation.
    """
    return _compiled(function, forceinline=True, **WITHOUT_REFERENCE_COUNTS)


def allocating(function: Function) -> Function:
    """Compile a function that only kernels call and that makes arrays."""
    return _compiled(function, **WITH_REFERENCE_COUNTS)


def kernel(function: Function) -> Function:
    """Compile a function that only Python calls. It is cached on disk and releases the GIL."""
    with caching_in(cache_folder()):
        return _compiled(function, nogil=True, cache=True)
