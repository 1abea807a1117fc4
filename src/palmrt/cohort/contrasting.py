"""The sixth stage: form the study's contrasts, each from its own samples."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from palmrt.cohort.asking import question_of
from palmrt.cohort.coding import CodedSamples
from palmrt.cohort.composition import centred, share_shifts
from palmrt.cohort.contrast import Contrast
from palmrt.cohort.pairing import paired
from palmrt.cohort.questions import Question
from palmrt.cohort.reduction import (
    ReducedSamples,
    SampleSet,
    check_product,
    reduce_samples,
    with_product,
)
from palmrt.cohort.responses import Responses
from palmrt.cohort.row_kinds import row_kind_of
from palmrt.common.arrays import Indices
from palmrt.common.notes import Notes
from palmrt.config.analysis import Analysis
from palmrt.inference.design import ResponseMatrix


def reduce_the_whole(
    coded: CodedSamples, responses: Responses, config: Analysis
) -> tuple[ReducedSamples, Notes]:
    notes = Notes()
    samples = SampleSet.of(coded)
    reduced = reduce_samples(samples, responses.values, row_kind_of(config), coded.design_columns)
    reduced = paired(reduced, coded, config, notes)
    if coded.by:
        reduced = with_product(reduced, coded.exposure.name)
        check_product(reduced, coded)
    return reduced, notes


def _matrix(reduced: ReducedSamples, responses: Responses, config: Analysis) -> ResponseMatrix:
    at_floor = np.where(np.isnan(responses.values), np.nan, responses.at_floor)
    matrix = ResponseMatrix(
        values=reduced.y,
        visits=reduced.reduction.visits if reduced.reduction else None,
        thinned=None if responses.thinned is None else reduced.summaries(responses.thinned),
        at_floor=reduced.means(at_floor).astype(np.float32),
    )
    if config.transform.centre:
        return centred(matrix, responses.as_read[reduced.samples.places], reduced.design)
    return matrix


def _contrast(
    name: str,
    question: Question,
    groups: Indices,
    reduced: ReducedSamples,
    responses: Responses,
    config: Analysis,
) -> Contrast:
    return Contrast(
        name=name,
        question=question,
        row_kind=reduced.row_kind,
        design=reduced.design,
        matrix=_matrix(reduced, responses, config),
        groups=groups,
        samples=reduced.samples.places,
        reduction=reduced.reduction,
        share_shifts=share_shifts(responses, reduced, config),
    )


def contrasts_of(
    whole: ReducedSamples, coded: CodedSamples, responses: Responses, config: Analysis
) -> Iterator[Contrast]:
    """Yield the whole, and then each part that its question asks for."""
    question, groups = question_of(coded, whole.design, config)
    yield _contrast("", question, groups, whole, responses, config)
    for part, is_case in question.parts(coded.design.exposure):
        samples = whole.samples.as_two_groups(is_case)
        reduced = reduce_samples(samples, responses.values, whole.row_kind, coded.design_columns)
        if whole.reduction and whole.reduction.is_within_people and reduced.reduction:
            reduced = replace(
                reduced, design=replace(reduced.design, strata=reduced.reduction.people)
            )
        groups = reduced.design.exposure.astype(np.int64)
        yield _contrast(part.direction, part, groups, reduced, responses, config)
