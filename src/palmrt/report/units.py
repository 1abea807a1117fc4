"""What a response is measured in, from the config, the transform or the column's header."""

import re
from functools import lru_cache

import numpy as np

from palmrt.analysis.study import Study
from palmrt.common.arrays import Mask
from palmrt.report.values import in_own_units, is_a_share
from palmrt.tables import vocabulary as words
from palmrt.tables.gates import path_and_statistic
from palmrt.tables.markers import type_and_marker

_SIGN_OF_A_UNIT = r"%|/ ?(?:[dmµμun]?l|[mk]?g|mm[23²³])\b|\b(?:g?mfi|npx|a\.?u|[nµμum]m)\b"
_UNIT = re.compile(rf"(?i)[(\[]([^()\[\]]*(?:{_SIGN_OF_A_UNIT})[^()\[\]]*)[)\]]")
_OF = re.compile(r"(?i)(.*?)(?:^|[ _])of[ _]([^()]+?)\s*(?:\(%\)|%)?")


def _share_of(study: Study, position: int) -> str:
    if wholes := study.cohort.wholes:
        return f"% of {wholes[position]}"
    rule = study.spec.proportions
    if rule and not rule.row_total:
        return "% of the parent population"
    return "% of all cells" if study.cohort.counts else "% of the whole"


@lru_cache(maxsize=1)
def _are_percentages(study: Study) -> Mask:
    """Small percentages cannot be told from fractions, so other responses must show which."""
    values = in_own_units(study, study.cohort.whole)
    fit = ~((values < 0) | (values > 100.01)).any(axis=0)
    are_parts = fit & np.array([bool(_OF.fullmatch(name)) for name in study.cohort.responses])
    return np.asarray(are_parts & (values[:, are_parts] > 1.01).any())


def _is_a_population(name: str) -> bool:
    return name in ("B", "T") or words.looks_like_cells(name) or words.names_a_whole(name)


def _in_the_header(study: Study, position: int) -> str:
    header = study.cohort.responses[position]
    statistic = path_and_statistic(header)[1]
    if statistic:
        return re.sub(r"(?i)^freq\.? of (.+?)\s*\(%\)$", r"% of \1", statistic)
    named = _OF.fullmatch(header)
    unit = _UNIT.search(header)
    if unit and not (named and unit[1] == "%"):
        return unit[1].strip()
    if words.names_an_intensity(header):
        return "Intensity"
    if named and "%" in header:
        return f"% of {named[2]}"
    is_of_cells = named and _is_a_population(named[2])
    is_a_part = named and not words.is_only_a_measure(named[1]) and "number" not in header.lower()
    if named and is_of_cells and is_a_part and _are_percentages(study)[position]:
        return f"% of {named[2]}"
    return "%" if "%" in header else ""


def unit_of(study: Study, position: int) -> str:
    """Give the title of an axis of one response's values."""
    spec = study.spec
    name = study.cohort.responses[position]
    for pattern, unit in spec.figures.units.items():
        if re.search(pattern, name) or re.search(pattern, study.cohort.labels[position]):
            return unit
    if position >= study.cohort.first_ratio:
        return "Ratio"
    if is_a_share(study, position):
        return _share_of(study, position)
    if marker := type_and_marker(name, spec.markers):
        return f"Median {marker[1]}"
    long_tables = (file.long.value for file in spec.panels if file.long)
    return _in_the_header(study, position) or next(long_tables, "Value")
