"""Every use of what Numba does not document. tests/test_private_interfaces.py checks each.

Its documented extension interface, which `lane_instructions` uses, is not private.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numba

WITHOUT_REFERENCE_COUNTS = {"_nrt": False, "no_cpython_wrapper": True}
"""Counting references to its arrays would cost a short routine more than its loop."""
WITH_REFERENCE_COUNTS = {"_nrt": True}
"""A function would otherwise inherit the choice of its first caller."""


@contextmanager
def caching_in(folder: Path) -> Iterator[None]:
    """Numba reads its setting as it decorates. The environment variable would bind all packages."""
    config: Any = numba.config
    previous = config.CACHE_DIR
    config.CACHE_DIR = str(folder)
    try:
        yield
    finally:
        config.CACHE_DIR = previous


# What the code generator's context gives to an operation that is being lowered.


def converted(context: Any, builder: Any, value: Any, kind: Any, wanted: Any) -> Any:
    return context.cast(builder, value, kind, wanted)


def conversion_to_float(context: Any, kind: Any) -> Any:
    """How readily a type becomes a float, which decides among an operation's signatures."""
    return context.can_convert(kind, numba.float64)


def array_parts(context: Any, builder: Any, kind: Any, array: Any) -> tuple[Any, Any]:
    """The address of its entries, and its shape."""
    fields = context.make_helper(builder, kind, array)
    return fields.data, fields.shape


def iteration_step(context: Any, builder: Any, kind: Any, item: Any, is_valid: Any) -> Any:
    pair = context.make_helper(builder, kind)
    pair.first = item
    pair.second = is_valid
    return pair._getvalue()


def constant_bytes(context: Any, builder: Any, content: bytes, name: str) -> Any:
    return context.insert_const_bytes(builder.module, content, name)


def nothing(context: Any) -> Any:
    """What an operation without a result returns."""
    return context.get_dummy_value()
