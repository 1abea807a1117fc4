"""Permutation tests of location and dispersion in linear models, valid in finite samples.

The names below are the public interface. They load on first use, so that reading a config does
not import the compiler.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from palmrt.inference.classical import breusch_pagan_test, f_test
    from palmrt.inference.custom import check_conditions, permutation_test
    from palmrt.inference.dispersion import dispersion_test
    from palmrt.inference.fdr import q_values
    from palmrt.inference.location import location_test
    from palmrt.inference.marker_sets import marker_set_test
    from palmrt.inference.moderated import moderated_test
    from palmrt.inference.results import Result
    from palmrt.inference.spread import spread_test

__version__ = "1.3.0"

__all__ = [
    "Result",
    "breusch_pagan_test",
    "check_conditions",
    "dispersion_test",
    "f_test",
    "location_test",
    "marker_set_test",
    "moderated_test",
    "permutation_test",
    "q_values",
    "spread_test",
]

_MODULES = {
    "Result": "results",
    "breusch_pagan_test": "classical",
    "check_conditions": "custom",
    "dispersion_test": "dispersion",
    "f_test": "classical",
    "location_test": "location",
    "marker_set_test": "marker_sets",
    "moderated_test": "moderated",
    "permutation_test": "custom",
    "q_values": "fdr",
    "spread_test": "spread",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'palmrt' has no attribute {name!r}")
    return getattr(import_module(f"palmrt.inference.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
