"""The compiler settings of all kernels."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from palmrt.inference.kernels import lane_instructions  # noqa: F401 (it teaches the compiler about lanes)
from palmrt.inference.kernels.cache import cache_folder
from palmrt.inference.kernels.numba_private import (
    caching_in,
    compiled_as_a_whole,
    entry_points,
    ignore_literals,
    load_without_compiler,
    reference_counting,
    store_in,
)

Function = TypeVar("Function", bound=Callable[..., Any])

# A product and a sum may be fused, but nothing is reordered; NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {"fastmath": {"contract", "nsz"}, "error_model": "numpy"}


def _compiled(function: Callable[..., Any], is_kernel: bool, **options: Any) -> Any:
    options.setdefault("forceinline", False)  # or it would be inherited from the first caller
    options |= _OPTIONS | entry_points(from_python=is_kernel) | compiled_as_a_whole(is_kernel)
    dispatcher = numba.njit(**options)(function)
    ignore_literals(dispatcher)
    return dispatcher


def routine(function: Function) -> Function:
    """Compile a function that only kernels call and that makes no array.

    It counts no references, so it may return an array only to another of its kind.
    """
    return cast(Function, _compiled(function, False, **reference_counting(False)))


def helper(function: Function) -> Function:
    """A short `routine`, which is copied into its callers, as a call would cost as much as it."""
    return cast(Function, _compiled(function, False, forceinline=True, **reference_counting(False)))


def allocating(function: Function) -> Function:
    """Compile a function that only kernels call and that makes arrays."""
    return cast(Function, _compiled(function, False, **reference_counting(True)))


def kernel(function: Function) -> Function:
    """Compile a function that only Python calls. It is cached on disk and releases the GIL."""
    with caching_in(cache_folder()):
        dispatcher = _compiled(function, True, nogil=True, cache=True)
    store_in(cache_folder() / "code", dispatcher)
    load_without_compiler(dispatcher)
    return cast(Function, dispatcher)
