"""The one function that resolves a config against its tables, into a cohort and its spec.

Each stage first has the keys that it needs decided. A decision that bears on an earlier stage
starts the round again, from tables that are read only once.
"""

from collections import Counter
from collections.abc import Iterable
from copy import deepcopy
from dataclasses import replace

from palmrt.cohort.asked.coding import code_samples
from palmrt.cohort.asked.covariates import Covariates
from palmrt.cohort.asked.exposure_list import merged_messages, screen_of
from palmrt.cohort.baseline import Baseline
from palmrt.cohort.checks import (
    Stages,
    balance,
    confounding,
    contradictions,
    estimability,
    pooling,
    repeats,
    totals,
)
from palmrt.cohort.checks.all_problems import all_problems
from palmrt.cohort.checks.attainable_p import attainable_p_values, enough_permutations
from palmrt.cohort.checks.outlook import uneven_missingness
from palmrt.cohort.defaults.of_the_design import about_the_exposure, about_the_units
from palmrt.cohort.defaults.of_the_scale import SCALE_DECISIONS
from palmrt.cohort.defaults.of_the_tests import about_the_tests
from palmrt.cohort.description import (
    attendance,
    busiest_participant,
    find_batches,
    find_identifiers,
    odd_ranges,
    roles_of,
)
from palmrt.cohort.measured.responses import on_their_scale, read_responses, with_too_few_cells
from palmrt.cohort.model import Cohort, Record
from palmrt.cohort.rows.samples import Samples
from palmrt.cohort.rows.selection import select_samples
from palmrt.cohort.rows.sources import Files, Sources, edited_sources, read_files
from palmrt.cohort.sides.contrasting import Contrasting
from palmrt.cohort.sides.summaries import Reduction
from palmrt.common.errors import InputError
from palmrt.common.messages import Message, Notes, StopError, stops_of, with_severity
from palmrt.config.analysis import Analysis
from palmrt.config.spec import PRESENTATION, Spec, whole_lines, with_fix
from palmrt.tables.cell_values import id_text
from palmrt.tables.formats.in_memory import HeldTables
from palmrt.tables.reading import remembering_files
from palmrt.tables.table import Table

CHECKS = (
    contradictions.group_with_a_remark,
    contradictions.lone_reference,
    contradictions.people_with_two_traits,
    estimability.covariates_leave_room,
    estimability.strata_leave_room,
    estimability.tests_suit_the_exposure,
    estimability.censored_times,
    repeats.rows_that_belong_together,
    pooling.rows_analysed_together,
    repeats.people_as_strata,
    repeats.people_of_two_kinds,
    repeats.unequal_spans,
    confounding.uneven_batches,
    confounding.uneven_visits,
    confounding.unadjusted_traits,
    balance.covariates_overlap,
    balance.curved_covariates,
    balance.zeros_in_one_group,
    totals.total_as_a_part,
    totals.nested_gates,
    totals.unequal_totals,
)
"""Each takes the `Stages` and the config so far."""
_MOST_ROUNDS = 12


class _Draft:
    """A config on its way to a spec."""

    def __init__(self, config: Analysis) -> None:
        self.config = config
        self.decisions: list[Message] = []

    def settle(self, messages: Iterable[Message], notes: Notes) -> bool:
        """Apply the decisions, note the other messages, and say whether the config changed."""
        before = self.config
        for message in list(messages):
            if message.severity == "decided" and message.answers:
                self.config = with_fix(self.config, message.answers[0].fix)
                self.decisions += [message] if message.sentence else []
            else:
                notes.add([message])
        return self.config != before


def _row_names(table: Table, reduction: Reduction | None, config: Analysis) -> list[str]:
    """Name each analysed row by its sample, or by its participant."""
    if reduction is None or config.participant is None:
        return table.row_names(range(len(table)))
    people = table.columns[config.participant].cells
    return [id_text(people[sample]) for sample in reduction.firsts.tolist()]


def _sample_names(table: Table, config: Analysis) -> list[str]:
    """A sample whose id is that of its person is also named by its place in the file."""
    names = table.row_names(range(len(table)))
    counts = Counter(names)
    return [
        f"{name} ({table.first.row_place(row)})" if counts[name] > 1 else name
        for row, name in enumerate(names)
    ]


def _record(samples: Samples, messages: list[Message], notes: Notes) -> Record:
    changes = [what for what in notes.cells if what in notes.changes]
    unmatched = list(samples.unmatched_metadata)
    return Record(samples.rows_read, list(samples.drops), messages, unmatched, notes.cells, changes)


def _stages(sources: Sources, draft: _Draft, notes: Notes) -> tuple[Stages, Contrasting] | None:
    """Run the stages up to the checks. None means that a decision calls for another round."""
    samples = select_samples(sources, draft.config, notes)
    if draft.settle(about_the_units(samples.table, draft.config), notes):
        return None
    draft.settle(about_the_exposure(samples.table, draft.config), notes)
    coded = code_samples(samples, draft.config, notes)

    readings = read_responses(coded.samples.table, draft.config, notes)
    for decide in SCALE_DECISIONS:
        draft.settle(decide(readings, coded.design, draft.config), notes)
    if too_few := with_too_few_cells(readings, draft.config):
        coded = code_samples(coded.samples.without(too_few), draft.config, notes)
        readings = read_responses(coded.samples.table, draft.config, notes)

    contrasting = Contrasting(coded, draft.config)
    responses = on_their_scale(readings, *contrasting.groups_and_blocks(), draft.config, notes)
    stages = Stages(coded, responses, contrasting.whole(responses))
    for check in CHECKS:
        if draft.settle(check(stages, draft.config), notes):
            return None
    return stages, contrasting


def _cohort(
    sources: Sources, stages: Stages, contrasting: Contrasting, draft: _Draft, notes: Notes
) -> Cohort:
    coded = stages.coded
    responses = stages.responses
    reduced = stages.reduced
    table = coded.samples.table
    whole, parts = contrasting.contrasts(reduced, responses, notes)
    draft.settle(about_the_tests(whole, parts, draft.config, notes), notes)
    spec = Spec(**draft.config.as_dict())

    variables = [reduced.variable(variable) for variable in coded.variables]
    identifiers = find_identifiers([*sources.tables, table], coded.variables, spec)
    baseline = Baseline.of(whole, variables, responses.counts, identifiers.columns, spec)
    return Cohort(
        spec=spec,
        scale=responses.scale,
        whole=whole,
        parts=parts,
        counts=responses.counts,
        fractions=responses.fractions,
        gates=responses.gates,
        responses=responses.names,
        labels=responses.labels,
        sets=responses.sets,
        terms=Covariates(spec.covariates).terms,
        offsets=responses.offsets,
        design_columns=reduced.design_columns,
        baseline=baseline.rows,
        imbalances=baseline.imbalances,
        attendance=attendance(whole, table, spec),
        ratios=len(spec.ratios),
        wholes=responses.wholes,
        past_their_parents=responses.past_their_parents,
        uneven_medians=totals.medians_of_uneven_cells(stages, spec),
        roles=roles_of(table, responses.names, spec),
        odd_ranges=odd_ranges(responses),
        sample_names=_sample_names(table, spec),
        two_valued=responses.two_valued,
        busiest=busiest_participant(table, whole.analysed_samples, spec),
        identifiers=identifiers,
        batches=find_batches(variables, identifiers.columns, spec),
        row_names=_row_names(table, reduced.reduction, spec),
        record=_record(coded.samples, [*draft.decisions, *notes.made], notes),
    )


def _finished(cohort: Cohort, config: Analysis) -> Cohort:
    """Add what can be known only of a whole cohort: its permutations, and its outlook."""
    spec = cohort.spec.presented_as(config)
    messages = cohort.record.messages
    if enough := enough_permutations(cohort):
        spec = spec.model_copy(update=enough.answers[0].fix)
        messages = [*messages, enough]
    shared = {key: getattr(spec, key) for key in (*PRESENTATION, "max_permutations")}
    entries = [replace(each, spec=each.spec.model_copy(update=shared)) for each in cohort.entries]
    cohort = replace(cohort, spec=spec, entries=entries)
    missing = {each.whole.exposure: uneven_missingness(each) for each in cohort.members}
    messages = [*messages, *attainable_p_values(cohort), *merged_messages(dict(missing))]
    return replace(cohort, record=replace(cohort.record, messages=messages))


def _round(files: Files, draft: _Draft, notes: Notes) -> tuple[Cohort, Table] | None:
    """Try the draft. Without a result, either it has changed or the notes hold a stop."""
    sources = edited_sources(files, draft.config, notes)
    try:
        if made := _stages(sources, draft, notes):
            return _cohort(sources, *made, draft, notes), made[0].coded.samples.table
    except InputError as error:
        draft.settle(all_problems(error, sources, draft.config), notes)
    return None


def _with_whole_lines(message: Message, config: Analysis) -> Message:
    answers = (replace(each, fix=whole_lines(config, each.fix)) for each in message.answers)
    return replace(message, answers=tuple(answers))


def _of_one_exposure(config: Analysis, held: HeldTables | None) -> tuple[Cohort, Table]:
    draft = _Draft(with_fix(config, {}))
    stops: list[Message] = []
    files = None
    try:
        for _ in range(_MOST_ROUNDS):
            if files is None or files.blocks != draft.config.files:
                files = read_files(draft.config, held)
            notes = deepcopy(files.notes)
            before = draft.config
            made = _round(files, draft, notes)
            new = [each for each in with_severity(notes.made, "stop") if each not in stops]
            # After a supposed answer, a plain mistake may be that answer's and not the user's.
            stops += [each for each in new if each.answers or not stops]
            if made and not stops:
                return made
            if made or not all(each.answers for each in new):
                break
            # Supposing the first answers shows what else would stop, so that one round mends all.
            for each in new:
                draft.config = with_fix(draft.config, each.answers[0].fix)
            if draft.config == before:
                break
    except InputError as error:
        stops = stops or list(stops_of(error))
    raise StopError(*(_with_whole_lines(each, config) for each in stops))


def cohort_and_table(config: Analysis, held: HeldTables | None = None) -> tuple[Cohort, Table]:
    """Give the cohort, and its samples' rows as they were read."""
    if not config.exposure.entries:
        cohort, table = _of_one_exposure(config, held)
        return _finished(cohort, config), table
    tables: list[Table] = []

    def resolve(entry: Analysis) -> Cohort:
        cohort, table = _of_one_exposure(entry, held)
        tables[:] = tables or [table]
        return cohort

    with remembering_files():
        return _finished(screen_of(config, resolve), config), tables[0]


def assemble(config: Analysis, held: HeldTables | None = None) -> Cohort:
    """`held` has those of the config's tables that are in memory."""
    return cohort_and_table(config, held)[0]
