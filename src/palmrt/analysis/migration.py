"""Opening the result folders of formats 1 and 2, which versions 1.0 to 1.3 wrote.

They stored no spec and no verdicts. Both are worked out here as version 1.3 did, so that a folder
shows the numbers and the findings that it was written with. Nothing else knows of these formats.
"""

from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from palmrt.analysis.contents import stored
from palmrt.analysis.format_one import contrasts_of_format_one
from palmrt.analysis.tabulation import Results
from palmrt.analysis.tsv import outcomes_in, read_tsv
from palmrt.analysis.verdicts import judged
from palmrt.cohort.checks.attainable_p import attainable_p_values
from palmrt.cohort.checks.outlook import uneven_missingness
from palmrt.cohort.defaults.of_the_tests import (
    TOO_SMALL_FOR_A_SPREAD,
    chosen_from_the_design,
    supports_a_spread,
    why_small,
)
from palmrt.cohort.measured.scale import Scale, scale_of
from palmrt.cohort.model import Cohort
from palmrt.cohort.storage import cohort_from, stored_contrast
from palmrt.common.arrays import Floats
from palmrt.common.files import read_json
from palmrt.common.messages import Message, caution
from palmrt.config.analysis import Analysis
from palmrt.config.blocks import Findings
from palmrt.config.spec import Spec
from palmrt.inference.fdr import q_values
from palmrt.inference.registry import HUBER, MODERATED, TARGETS
from palmrt.inference.results import MEMBER_COLUMNS, Outcome

_SEVERITIES = {"reading": "reading", "change": "change", "warning": "caution"}


def _spec(config: Analysis) -> Spec:
    """The defaults of those versions were the raw scale and no absent zeros."""
    keys = config.as_dict()
    keys["values"] = "counts" if config.proportions else "amounts"
    keys["transform"] = keys["transform"] or "none"
    keys["absent_as_zero"] = bool(config.absent_as_zero)
    return Spec(**keys)


def _scale(spec: Spec, config: dict[str, Any]) -> Scale:
    """Their `offset: auto` was added to every value."""
    scale = scale_of(spec.transform)
    was_added = config.get("transform", {}).get("offset") != "zeros"
    return replace(scale, is_added=was_added)


def _messages(record: dict[str, Any]) -> list[Message]:
    notes = record.get("notes")
    if notes is None:  # up to version 1.1, only their texts were stored
        notes = [{"severity": "reading", "sentence": text} for text in record["reinterpreted"]]
        notes += [{"severity": "warning", "sentence": text} for text in record["warnings"]]
    messages = []
    for note in (note for note in notes if note["severity"] in _SEVERITIES):
        severity: Any = _SEVERITIES[note["severity"]]
        sentence = " ".join(filter(None, [note["sentence"], note.get("remedy")]))
        message = Message("reading", severity, sentence)
        if severity == "caution":
            message = caution("earlier-version", sentence)
        messages.append(replace(message, samples=note.get("samples", "")))
    return messages


def _cohort(folder: Path, stored_config: dict[str, Any]) -> Cohort:
    described = read_json(folder / "cohort.json")
    with np.load(folder / "values.npz") as file:
        arrays = dict(file)
    spec = _spec(Analysis(**stored_config))
    scale = _scale(spec, stored_config)
    if "contrasts" not in described:
        contrasts = enumerate(contrasts_of_format_one(described, arrays, spec))
        described["contrasts"] = [stored_contrast(c, f"{k}.", arrays) for k, c in contrasts]
    for contrast in described["contrasts"]:
        contrast.pop("share_shifts", None)
    record = described["record"]
    kept = {key: record[key] for key in ("rows_read", "drops", "unmatched_metadata", "cells")}
    messages = list(map(asdict, _messages(record)))
    given = spec.covariates
    terms = given.split("+") if isinstance(given, str) else given
    since_version_one = {
        "offsets": [scale.offset or 0.0] * len(described["responses"]),
        "terms": [term.strip() for term in terms if term.strip() not in ("", "1")],
        "identifiers": {},
        "gates": [],
        "batches": None,
    }
    new = {
        "spec": spec.as_dict(),
        "scale": {"key": scale.key, "fields": asdict(scale)},
        "record": kept | {"messages": messages, "changes": record.get("changes", [])},
    }
    cohort = cohort_from(since_version_one | described | new, arrays)
    # They stored only the names of the analysed rows, and version 1.0 not even those.
    names = cohort.row_names or [""] * len(cohort.y)
    rows = cohort.reduction.rows.tolist() if cohort.reduction else range(len(names))
    cohort = replace(cohort, sample_names=[names[row] for row in rows])
    if not scale.is_of_parts or cohort.counts:
        return cohort
    parts = np.exp(cohort.sample_values[:, : cohort.first_ratio])
    with np.errstate(invalid="ignore"):
        return replace(cohort, fractions=parts / np.nansum(parts, axis=1, keepdims=True))


def _with_its_findings(cohort: Cohort, version: str) -> Cohort:
    """Name the tests behind the findings. The moderated one served only the smallest studies."""
    named = cohort.spec.findings.chosen
    chosen = {target: next(iter(cohort.tests_of(target)), None) for target in TARGETS}
    messages = list(cohort.record.messages)
    small = why_small(cohort.whole, cohort.parts)
    level = chosen["level"]
    if (
        level
        and MODERATED in cohort.tests_of("level")
        and level.name != named.get("level")
        and small
    ):
        chosen["level"] = MODERATED
        messages.append(chosen_from_the_design(MODERATED, small))
    spread = chosen["spread"]
    is_unasked = spread and spread.permutes and spread.name != named.get("spread")
    if is_unasked and not any(map(supports_a_spread, cohort.effects)):
        chosen["spread"] = None
        messages.append(TOO_SMALL_FOR_A_SPREAD)
    if cohort.parts:
        sentence = (
            "The q-values of all contrasts were taken together, so one with many findings may have "
            "lent some to another. Run the analysis again to correct them."
        )
        messages.append(caution("pooled-contrasts", sentence))
    has_ratios = any(test.estimand for test in cohort.tests_of("spread"))
    if version == "1.0.0" and has_ratios and cohort.question.levels and cohort.design.strata.any():
        sentence = (
            "These ratios of spreads and their intervals were computed by palmrt 1.0.0, in which "
            "they are wrong if the strata differ in level. Run the analysis again to correct them."
        )
        messages.append(caution("wrong-ratios", sentence))
    findings = Findings(**{target: test.name for target, test in chosen.items() if test})
    cohort = replace(cohort, spec=cohort.spec.model_copy(update={"findings": findings}))
    messages += [*attainable_p_values(cohort), *uneven_missingness(cohort)]
    return replace(cohort, record=replace(cohort.record, messages=messages))


def _pooled(outcomes: Sequence[Outcome], method: str) -> Floats:
    """Those versions took the q-values of all contrasts together."""
    return q_values([outcome.p_value for outcome in outcomes], method=method)


def _judged(path: Path, cohort: Cohort) -> list[Outcome]:
    """A stored `finding` stands, and only the versions that stored none get theirs worked out."""
    frame = read_tsv(path)
    written = outcomes_in(frame)
    outcomes = judged(written, cohort, _pooled)
    if "finding" in frame:
        outcomes = [
            replace(new, finding=old.finding) for new, old in zip(outcomes, written, strict=True)
        ]
    if cohort.scale.has_folds and "fold_change" not in frame:
        outcomes = [outcome.with_fold_change() for outcome in outcomes]
    return [outcome.with_direction() for outcome in outcomes]


def _tables(path: Path, cohort: Cohort) -> Results:
    sets = read_tsv(path / "sets.tsv")
    if "p_studentised" in sets:
        members = read_tsv(path / "set-members.tsv")
        sets["test"] = cohort.set_test.name
    else:  # up to version 1.1, a set had only the sum of Huber losses
        members = pd.DataFrame(columns=MEMBER_COLUMNS)
        sets["test"] = HUBER.name
        sets["finding"] = sets["q_value"] <= cohort.spec.fdr
    outcomes = [*_judged(path / "results.tsv", cohort), *_judged(path / "contrasts.tsv", cohort)]
    return Results.of(outcomes, sets, members)


def migrated(path: Path, run: dict[str, Any]) -> tuple[Cohort, Results]:
    """`run` is the content of the folder's run.json."""
    if run.get("cohort_key") not in (None, stored(path / "cohort/jobs.json", "key")):
        raise ValueError("its cohort is not the one that its results came from")
    cohort = _with_its_findings(_cohort(path / "cohort", run["config"]), run["versions"]["palmrt"])
    return cohort, _tables(path, cohort)
