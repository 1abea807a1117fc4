"""The two files that store a cohort: cohort.json for what describes it, and values.npz."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from palmrt.cohort.asked.questions import Question
from palmrt.cohort.measured.counts import Counts
from palmrt.cohort.measured.scale import Scale
from palmrt.cohort.model import Batches, Cohort, Gate, Identifiers, Record
from palmrt.cohort.sides.contrast import Contrast
from palmrt.cohort.sides.row_kinds import RowKind
from palmrt.cohort.sides.summaries import Reduction
from palmrt.common.arrays import arrays_of, put_arrays
from palmrt.common.files import PathLike, read_json, replacing, write_json
from palmrt.config.spec import Spec
from palmrt.inference.design import Design, ResponseMatrix

Kind = TypeVar("Kind", bound=Question | RowKind | Scale)

_OF_THEIR_OWN_FORM = {
    *("spec", "scale", "whole", "parts", "record", "identifiers"),
    *("batches", "gates", "counts", "fractions", "entries"),
}
_DESCRIBED = [each.name for each in fields(Cohort) if each.name not in _OF_THEIR_OWN_FORM]
"""The fields that JSON holds as they are."""


def _subclasses(base: type) -> list[Any]:
    found = [base]
    for kind in found:
        found += kind.__subclasses__()
    return found


def _kind(base: type[Kind], stored: dict[str, Any]) -> Kind:
    (kind,) = (each for each in _subclasses(base) if each.key == stored["key"])
    return kind(**stored["fields"])


def stored_contrast(contrast: Contrast, prefix: str, arrays: dict[str, Any]) -> dict[str, Any]:
    described = put_arrays(contrast, prefix, arrays)
    described["design"] = put_arrays(contrast.design, f"{prefix}design.", arrays)
    put_arrays(described.pop("matrix"), f"{prefix}matrix.", arrays)
    if reduction := described.pop("reduction"):
        put_arrays(reduction, f"{prefix}reduction.", arrays)
    for name in ("question", "row_kind"):
        described[name] = {"key": described[name].key, "fields": asdict(described[name])}
    return described


def _loaded_contrast(described: dict[str, Any], prefix: str, arrays: Mapping[str, Any]) -> Contrast:
    reduction = arrays_of(Reduction, f"{prefix}reduction.", arrays)
    parts: dict[str, Any] = {
        "question": _kind(Question, described["question"]),
        "row_kind": _kind(RowKind, described["row_kind"]),
        "design": Design(**described["design"], **arrays_of(Design, f"{prefix}design.", arrays)),
        "matrix": ResponseMatrix(**arrays_of(ResponseMatrix, f"{prefix}matrix.", arrays)),
        "reduction": Reduction(**reduction) if reduction else None,
    }
    return Contrast(**described | parts | arrays_of(Contrast, prefix, arrays))


def _stored(cohort: Cohort) -> tuple[dict[str, Any], dict[str, Any]]:
    arrays: dict[str, Any] = {}
    described: dict[str, Any] = {name: getattr(cohort, name) for name in _DESCRIBED}
    described["contrasts"] = [
        stored_contrast(contrast, f"{place}.", arrays)
        for place, contrast in enumerate([cohort.whole, *cohort.parts])
    ]
    described["identifiers"] = asdict(cohort.identifiers)
    described["gates"] = [asdict(gate) for gate in cohort.gates]
    described["batches"] = asdict(cohort.batches) if cohort.batches else None
    described["record"] = asdict(cohort.record)
    described["scale"] = {"key": cohort.scale.key, "fields": asdict(cohort.scale)}
    described["spec"] = cohort.spec.as_dict()
    if cohort.fractions is not None:
        arrays["fractions"] = cohort.fractions
    if cohort.counts:
        put_arrays(cohort.counts, "", arrays)
    described["entries"] = []
    for place, entry in enumerate(cohort.entries):
        own, own_arrays = _stored(entry)
        described["entries"].append(own)
        arrays |= {f"entry {place}/{name}": array for name, array in own_arrays.items()}
    return described, arrays


def _arrays_of_entries(arrays: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    by_entry: dict[str, dict[str, Any]] = defaultdict(dict)
    for name in (name for name in arrays if "/" in name):
        entry, own = name.split("/")
        by_entry[entry][own] = arrays[name]
    return by_entry


def save_cohort(cohort: Cohort, folder: PathLike) -> None:
    described, arrays = _stored(cohort)
    with replacing(Path(folder) / "values.npz") as partial:
        np.savez(partial, **arrays)
    write_json(Path(folder) / "cohort.json", described)


def cohort_from(described: dict[str, Any], arrays: Mapping[str, Any]) -> Cohort:
    """Make a cohort from the content of its two files."""
    contrasts = [
        _loaded_contrast(each, f"{place}.", arrays)
        for place, each in enumerate(described["contrasts"])
    ]
    counts = arrays_of(Counts, "", arrays)
    batches = described["batches"]
    by_entry = _arrays_of_entries(arrays)
    entries = enumerate(described.get("entries", ()))
    return Cohort(
        entries=[cohort_from(own, by_entry[f"entry {place}"]) for place, own in entries],
        spec=Spec(**described["spec"]),
        scale=_kind(Scale, described["scale"]),
        whole=contrasts[0],
        parts=contrasts[1:],
        record=Record.from_json(described["record"]),
        identifiers=Identifiers(**described["identifiers"]),
        gates=[Gate(**gate) for gate in described["gates"]],
        batches=Batches(**batches) if batches else None,
        fractions=arrays.get("fractions"),
        counts=Counts(**counts) if counts else None,
        **{name: described[name] for name in _DESCRIBED if name in described},
    )


def load_cohort(folder: PathLike) -> Cohort:
    with np.load(Path(folder) / "values.npz") as arrays:
        return cohort_from(read_json(Path(folder) / "cohort.json"), arrays)
