"""The sixth stage: for an interaction, test the product; and name the groups of such designs."""

from dataclasses import replace

import numpy as np

from palmrt.cohort.coding import CodedSamples
from palmrt.cohort.exposure import CodedExposure, group_names
from palmrt.cohort.model import Groups, Interaction
from palmrt.cohort.reduction import ReducedSamples
from palmrt.common.arrays import Floats, Indices
from palmrt.common.errors import InputError
from palmrt.config.analysis import Analysis
from palmrt.config.blocks import ExposureColumn
from palmrt.inference.feasibility import is_determined, rank


def with_product(reduced: ReducedSamples, coded: CodedSamples) -> ReducedSamples:
    """Both main effects go among the controls, once each, whether or not `covariates` has them."""
    if coded.by is None:
        return reduced
    old = reduced.design
    z, names = np.column_stack([old.exposure, old.z]), [coded.exposure.name, *coded.design_columns]
    product = z[:, 0] * z[:, 1]
    if is_determined(product[:, None], z[:, :2]) or rank(z[:, :2]) < 3:
        raise InputError(
            f"exposure.by: {names[0]!r} does not vary within each value of {names[1]!r}, so its "
            "effects there cannot be compared. Every combination needs samples. Dropped rows: "
            f"{coded.samples.losses}."
        )
    kept = [k for k in range(len(names)) if k == 0 or rank(z[:, : k + 1]) > rank(z[:, :k])]
    design = replace(
        old, kind="numeric", exposure=product, levels=0, z=z[:, kept], is_interaction=True
    )
    return replace(reduced, design=design, design_columns=[names[k] for k in kept])


def _name(exposure: CodedExposure, config: Analysis) -> str:
    return config.labels.get(exposure.name, exposure.name)


def _sides(
    exposure: CodedExposure, values: Floats, rule: ExposureColumn, config: Analysis
) -> tuple[list[str], Indices]:
    """Its groups or steps; or the two halves of a number, for display alone."""
    name = _name(exposure, config)
    if names := group_names(exposure, rule, name):
        return names, values.astype(np.int64)
    cut = min(np.quantile(values, 0.5, method="lower"), np.unique(values)[-2])
    return [f"{name} ≤ {cut:.4g}", f"{name} > {cut:.4g}"], (values > cut).astype(np.int64)


def named_groups(reduced: ReducedSamples, coded: CodedSamples, config: Analysis) -> Groups | None:
    rule, design = config.exposure, reduced.design
    if coded.by and rule.by:
        inner, within = _sides(coded.exposure, design.z[:, 0], rule, config)
        outer, between = _sides(coded.by, design.z[:, 1], rule.by, config)
        names, codes = [f"{b}, {a}" for b in outer for a in inner], between * len(inner) + within
    elif rule.order:
        names, codes = _sides(coded.exposure, design.exposure, rule, config)
    else:
        return None
    used, codes = np.unique(codes, return_inverse=True)
    return Groups([names[code] for code in used], codes.tolist())


def interaction_of(
    reduced: ReducedSamples, coded: CodedSamples, config: Analysis
) -> Interaction | None:
    rule, exposure = config.exposure, coded.exposure
    if coded.by is None or rule.by is None:
        return None
    effect = f"each {rule.step} of {_name(exposure, config)}"
    if exposure.levels:
        effect = " vs ".join(group_names(exposure, rule, _name(exposure, config))[::-1])
    name = _name(coded.by, config)
    if coded.by.kind == "groups":
        return Interaction(effect, name, group_names(coded.by, rule.by, name), [0.0, 1.0], False)
    values = reduced.design.z[:, 1]
    quartiles = np.quantile(values, [0.25, 0.75])
    ends = quartiles if np.ptp(quartiles) else (values.min(), values.max())
    at = [float(f"{end:.4g}") for end in ends]
    return Interaction(effect, name, [f"{name} {each:g}" for each in at], at, True)
