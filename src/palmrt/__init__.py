"""Permutation tests of location and dispersion in linear models, valid in finite samples.

The names below are the public interface. They load on first use, so that reading a config does
not import the compiler.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from palmrt.common.errors import InputError
    from palmrt.inference.classical import breusch_pagan_test, f_test
    from palmrt.inference.custom import check_conditions, permutation_test
    from palmrt.inference.dispersion import dispersion_test
    from palmrt.inference.fdr import q_values
    from palmrt.inference.location import location_test
    from palmrt.inference.marker_sets import marker_set_test
    from palmrt.inference.moderated import moderated_test
    from palmrt.inference.results import Result
    from palmrt.inference.spread import spread_test
    from palmrt.notebook.analysed import AnalysedStudy
    from palmrt.notebook.entry import analyse, load

__version__ = "2.0.0"

__all__ = [
    "AnalysedStudy",
    "InputError",
    "Result",
    "analyse",
    "breusch_pagan_test",
    "check_conditions",
    "dispersion_test",
    "f_test",
    "load",
    "location_test",
    "marker_set_test",
    "moderated_test",
    "permutation_test",
    "q_values",
    "spread_test",
]

_MODULES = {
    "AnalysedStudy": "notebook.analysed",
    "InputError": "common.errors",
    "analyse": "notebook.entry",
    "load": "notebook.entry",
    "Result": "inference.results",
    "breusch_pagan_test": "inference.classical",
    "check_conditions": "inference.custom",
    "dispersion_test": "inference.dispersion",
    "f_test": "inference.classical",
    "location_test": "inference.location",
    "marker_set_test": "inference.marker_sets",
    "moderated_test": "inference.moderated",
    "permutation_test": "inference.custom",
    "q_values": "inference.fdr",
    "spread_test": "inference.spread",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'palmrt' has no attribute {name!r}")
    return getattr(import_module(f"palmrt.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
