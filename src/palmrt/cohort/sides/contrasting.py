"""The sixth stage: form the study's contrasts, each from its own samples."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from palmrt.cohort.asked.asking import question_of
from palmrt.cohort.asked.coding import CodedSamples
from palmrt.cohort.asked.fates import with_risks
from palmrt.cohort.asked.questions import Question
from palmrt.cohort.measured.composition import Composition
from palmrt.cohort.measured.responses import Responses
from palmrt.cohort.sides.contrast import Contrast
from palmrt.cohort.sides.matching_totals import groups_and_blocks
from palmrt.cohort.sides.pairing import Pairing, Way, notes_on_pairing
from palmrt.cohort.sides.reduction import (
    ReducedSamples,
    SampleSet,
    check_product,
    reduce_samples,
    with_product,
)
from palmrt.cohort.sides.row_kinds import MeanRows, RowKind, WeightedRows, row_kind_of
from palmrt.common import limits
from palmrt.common.arrays import Floats, Indices
from palmrt.common.errors import InputError
from palmrt.common.messages import Notes
from palmrt.config.analysis import Analysis
from palmrt.inference.design import ResponseMatrix
from palmrt.inference.weighting import shared_correlation


@dataclass(frozen=True)
class Part:
    """A contrast that is yet to be formed."""

    name: str
    question: Question
    row_kind: RowKind
    samples: SampleSet
    visit: str = ""


class Contrasting:
    def __init__(self, coded: CodedSamples, config: Analysis) -> None:
        self._coded = coded
        self._config = config
        self._samples = SampleSet.of(coded)
        self._pairing = Pairing.of(coded, config)
        later = coded.schedule.later if coded.schedule else []
        self._row_kind = row_kind_of(config, later)
        has_levels = coded.design.kind == "levels"
        self._is_tested = len(later) < 2 and not config.exposure.contrasts
        """Whether the whole has a test of its own. If not, its parts' p-values are combined."""
        # A joint test of every two of a plate's conditions would cost far more than its contrasts.
        self._is_tested &= coded.design.levels <= limits.FEW_CATEGORIES
        if has_levels and self._is_tested:
            self._is_tested = self._pairing.tests_all_levels_at_once(self._samples)
        self._way = self._pairing.way(self._samples) if self._is_tested else "between"

    def groups_and_blocks(self) -> tuple[Indices, Indices]:
        """Give those by which the totals of all the samples are matched."""
        return groups_and_blocks(self._samples, self._way, self._coded, self._config)

    def _reduced(
        self, samples: SampleSet, row_kind: RowKind, way: Way, responses: Responses
    ) -> ReducedSamples:
        if way == "weighted" and isinstance(row_kind, MeanRows):
            row_kind = WeightedRows(row_kind.unit)
        reduced = reduce_samples(samples, responses.values, row_kind, self._coded.design_columns)
        if reduced.reduction and way != "between":
            people = reduced.reduction.people
            design = replace(reduced.design, people=people)
            if way == "within":
                design = replace(reduced.design, strata=people)
            reduced = replace(reduced, design=design)
        if reduced.design.fates is not None:
            return replace(reduced, design=with_risks(reduced.design))
        return with_product(reduced, self._coded.exposure.name) if self._coded.by else reduced

    def whole(self, responses: Responses) -> ReducedSamples:
        reduced = self._reduced(self._samples, self._row_kind, self._way, responses)
        if self._coded.by:
            check_product(reduced, self._coded)
        return reduced

    def _centred(
        self, samples: SampleSet, way: Way, reduced: ReducedSamples, responses: Responses
    ) -> Responses:
        as_read = samples.own(responses.as_read)
        matching = groups_and_blocks(samples, way, self._coded, self._config)
        composition = Composition.of(reduced.y[:, : as_read.shape[1]], as_read, reduced.design)
        return responses.centred(samples.places, composition, *matching, self._config.seed)

    def _firsts(self, reduced: ReducedSamples, way: Way) -> Floats | None:
        if not (self._config.visits.adjust_for_first and reduced.reduction):
            return None
        if way == "weighted":
            raise InputError(
                "visits.adjust_for_first: some participants are in several groups, so their "
                "changes are weighted, which has no such adjustment. Remove it, or `keep` one "
                "group of each."
            )
        return reduced.reduction.at_the_first_visit(reduced.reduction.values)

    def _contrast(
        self, part: Part, way: Way, groups: Indices, reduced: ReducedSamples, responses: Responses
    ) -> Contrast:
        if responses.scale.is_centred:
            responses = self._centred(part.samples, way, reduced, responses)
            reduced = self._reduced(part.samples, part.row_kind, way, responses)
        at_floor: Floats = responses.at_floor.astype(np.float32)
        at_floor[np.isnan(responses.values)] = np.nan
        matrix = ResponseMatrix(
            values=reduced.y,
            visits=reduced.reduction.visits if reduced.reduction else None,
            thinned=None if responses.thinned is None else reduced.summaries(responses.thinned),
            at_floor=reduced.means(at_floor).astype(np.float32, copy=False),
            firsts=self._firsts(reduced, way),
            are_shares=responses.two_valued_in(len(reduced.y)),
        )
        design = reduced.design
        if way == "weighted":
            design = replace(design, correlation=shared_correlation(matrix.values, design))
        limits = responses.limits
        return Contrast(
            name=part.name,
            question=part.question,
            row_kind=reduced.row_kind,
            design=design,
            matrix=matrix,
            groups=groups,
            samples=part.samples.places,
            reduction=reduced.reduction,
            visit=part.visit,
            is_tested=self._is_tested or bool(part.name),
            strata_are_people=way == "within",
            sides=limits.sides[part.samples.places] if limits else None,
            bounded=part.samples.own(limits.bounded) if limits else None,
        )

    def _parts(self, question: Question) -> Iterator[Part]:
        """Cross the question's own parts with the visits of a time course."""
        parts = [
            Part(pair.contrast_name, pair, self._row_kind, self._samples.as_two_groups(is_case))
            for pair, is_case in question.parts(self._samples.design.exposure)
        ]
        for part in parts or [Part("", question, self._row_kind, self._samples)]:
            schedule = part.samples.schedule
            visits = list(self._row_kind.parts(schedule.times)) if schedule else []
            if part.name and not visits:
                yield part
            for change, times in visits:
                name = ", ".join(filter(None, [part.name, change.named(change.after)]))
                yield Part(name, part.question, change, part.samples.at_times(times), change.after)

    def _formed(self, part: Part, groups: Indices, responses: Responses) -> Contrast:
        """`groups` gives the place of each of all the samples among the whole's groups."""
        way = self._pairing.way(part.samples)
        # A part that is tested as the whole is shares its totals.
        if not self._is_tested or way != self._way:
            matching = groups_and_blocks(part.samples, way, self._coded, self._config)
            responses = responses.matched(part.samples.places, *matching, self._config)
        reduced = self._reduced(part.samples, part.row_kind, way, responses)
        own = groups[part.samples.places]
        if part.question.levels:
            own = part.samples.design.exposure.astype(np.int64)
        if reduced.reduction:
            own = own[reduced.reduction.firsts]
        return self._contrast(part, way, own, reduced, responses)

    def contrasts(
        self, whole: ReducedSamples, responses: Responses, notes: Notes
    ) -> tuple[Contrast, list[Contrast]]:
        """Form the whole, and each part that its question and its visits ask for."""
        question, groups = question_of(self._coded, whole.design, self._config)
        everything = Part("", question, self._row_kind, self._samples)
        parts = []
        for part in self._parts(question):
            if len(np.unique(part.samples.design.exposure)) > 1:
                parts.append(part)
            else:
                notes.caution(
                    "contrast-not-tested",
                    f"{part.name} is not tested, as too few groups have both that visit and the "
                    "first.",
                )
        if not parts and not self._is_tested:
            raise InputError(
                "visits: no later visit has participants of two groups who also have the first. "
                "Check the column of the visits, or give summary: slope."
            )
        tested = [part.samples for part in parts or [everything]]
        notes.add(notes_on_pairing(self._coded, tested, self._pairing, self._config))
        of_samples = groups[whole.reduction.rows] if whole.reduction else groups
        return (
            self._contrast(everything, self._way, groups, whole, responses),
            [self._formed(part, of_samples, responses) for part in parts],
        )
