"""The compiler settings of all kernels."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from palmrt.inference.kernels import lane_instructions  # noqa: F401 (it teaches the compiler about lanes)
from palmrt.inference.kernels.cache import cache_folder
from palmrt.inference.kernels.numba_private import (
    caching_in,
    compiled_with_its_callers,
    entry_points,
    load_without_compiler,
    reference_counting,
    store_in,
)

Function = TypeVar("Function", bound=Callable[..., Any])

# A product and a sum may be fused, and sums reordered; NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}
_INNER = _OPTIONS | entry_points(from_python=False) | compiled_with_its_callers()


def routine(function: Function) -> Function:
    """Compile a function that only kernels call and that makes no array.

    It counts no references, so it may return an array only to another of its kind.
    """
    return cast(Function, numba.njit(**_INNER, **reference_counting(False))(function))


def helper(function: Function) -> Function:
    """A short `routine`, which is copied into its callers, as a call would cost as much as it."""
    compiler = numba.njit(forceinline=True, **_INNER, **reference_counting(False))
    return cast(Function, compiler(function))


def allocating(function: Function) -> Function:
    """Compile a function that only kernels call and that makes arrays."""
    return cast(Function, numba.njit(**_INNER, **reference_counting(True))(function))


def kernel(function: Function) -> Function:
    """Compile a function that only Python calls. It is cached on disk and releases the GIL."""
    compiler = numba.njit(nogil=True, cache=True, **_OPTIONS, **entry_points(from_python=True))
    with caching_in(cache_folder()):
        dispatcher = compiler(function)
    store_in(cache_folder() / "code", dispatcher)
    load_without_compiler(dispatcher)
    return cast(Function, dispatcher)
