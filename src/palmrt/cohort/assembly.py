"""From a config to a cohort. Each stage returns its result, and its notes for the user."""

from dataclasses import replace

from palmrt.cohort.advice import with_tried_advice
from palmrt.cohort.baseline import Baseline
from palmrt.cohort.checks import Stages, balance, estimability, pooling, power, repeats, totals
from palmrt.cohort.checks.all_problems import with_all_problems
from palmrt.cohort.coding import code_samples
from palmrt.cohort.contrasting import Contrasting
from palmrt.cohort.covariates import Covariates
from palmrt.cohort.description import attendance, find_batches, find_identifiers
from palmrt.cohort.model import Cohort, Record
from palmrt.cohort.responses import read_responses, with_too_few_cells
from palmrt.cohort.samples import Samples
from palmrt.cohort.selection import select_samples
from palmrt.cohort.sources import Sources, edited_columns, edited_sources, read_files
from palmrt.cohort.summaries import Reduction
from palmrt.common.errors import InputError
from palmrt.common.notes import Notes
from palmrt.config.analysis import Analysis
from palmrt.tables.cell_values import id_text
from palmrt.tables.formats.in_memory import HeldTables
from palmrt.tables.table import Table

CHECKS = (
    estimability.covariates_leave_room,
    estimability.strata_leave_room,
    estimability.tests_suit_the_exposure,
    estimability.censored_times,
    repeats.rows_that_belong_together,
    pooling.rows_analysed_together,
    repeats.people_as_strata,
    repeats.people_of_two_kinds,
    repeats.unequal_spans,
    balance.covariates_overlap,
    balance.curved_covariates,
    balance.zeros_in_one_group,
    totals.raw_counts,
    totals.total_as_a_part,
    totals.nested_gates,
    totals.few_cells,
    totals.unequal_totals,
    totals.medians_of_few_cells,
    power.batches_as_covariates,
    power.heavy_offsets,
    power.shares_near_the_whole,
    power.skewed_exposure,
)
"""Each takes the `Stages` and the config."""


def _record(samples: Samples, stages: list[Notes]) -> Record:
    made = list(dict.fromkeys(note for notes in stages for note in notes.made))
    cells: dict[str, dict[str, int]] = {}
    for notes in stages:
        for what, columns in notes.cells.items():
            cells[what] = cells.get(what, {}) | columns
    unmatched = list(samples.unmatched_metadata)
    changes = [what for what in cells if any(what in notes.changes for notes in stages)]
    return Record(samples.rows_read, list(samples.drops), made, unmatched, cells, changes)


def _row_names(table: Table, reduction: Reduction | None, config: Analysis) -> list[str]:
    """Name each analysed row by its sample, or by its participant."""
    if reduction is None or config.participant is None:
        return table.row_names(range(len(table)))
    people = table.columns[config.participant].cells
    return [id_text(people[sample]) for sample in reduction.firsts.tolist()]


def assemble(config: Analysis, held: HeldTables | None = None) -> Cohort:
    """`held` has those of the config's tables that are in memory."""
    return cohort_and_table(config, held)[0]


def cohort_and_table(config: Analysis, held: HeldTables | None = None) -> tuple[Cohort, Table]:
    """Give the cohort, and its samples' rows as they were read."""
    files = read_files(config, held)
    sources, on_files = edited_sources(files, config)
    try:
        cohort, table = _assembled(sources, on_files, config)
    except InputError as error:
        raise with_all_problems(error, sources, config) from None

    def build(other: Analysis) -> Cohort:
        # Cells are tallied by the columns that a config edits, so other edits need another tally.
        has_cells = any(file.cells for file in other.files.values())
        has_new_edits = has_cells and not edited_columns(other) <= edited_columns(config)
        own_files = (
            read_files(other, held) if has_new_edits or other.files != config.files else files
        )
        return _assembled(*edited_sources(own_files, other), other)[0]

    return with_tried_advice(cohort, config, build), table


def _assembled(sources: Sources, on_files: Notes, config: Analysis) -> tuple[Cohort, Table]:
    samples, on_rows = select_samples(sources, config)
    coded, on_variables = code_samples(samples, config)
    if too_few := with_too_few_cells(coded.samples.table, config):
        coded, on_the_rest = code_samples(coded.samples.without(too_few), config)
        on_variables = replace(on_the_rest, cells=on_variables.cells)
    contrasting = Contrasting(coded, config)
    matching = contrasting.groups_and_blocks()
    responses, on_responses = read_responses(coded.samples.table, *matching, config)
    reduced = contrasting.whole(responses)
    variables = [reduced.variable(variable) for variable in coded.variables]
    checked = Notes()
    for check in CHECKS:
        checked.add(check(Stages(coded, responses, reduced), config))
    whole, parts, on_people = contrasting.contrasts(reduced, responses)

    identifiers = find_identifiers([*sources.tables, samples.table], coded.variables, config)
    baseline = Baseline.of(whole, variables, responses.counts, identifiers.columns, config)
    notes = [checked, on_files, on_rows, on_variables, on_responses, on_people]
    cohort = Cohort(
        whole=whole,
        parts=parts,
        counts=responses.counts,
        gates=responses.gates,
        responses=responses.names,
        labels=responses.labels,
        sets=responses.sets,
        terms=Covariates(config.covariates).terms,
        offsets=responses.offsets,
        design_columns=reduced.design_columns,
        baseline=baseline.rows,
        imbalances=baseline.imbalances,
        attendance=attendance(whole, coded.samples.table, config),
        ratios=len(config.ratios),
        wholes=responses.wholes,
        past_their_parents=responses.past_their_parents,
        identifiers=identifiers,
        batches=find_batches(variables, identifiers.columns, config),
        row_names=_row_names(coded.samples.table, reduced.reduction, config),
        record=_record(coded.samples, notes),
    )
    return cohort, coded.samples.table
