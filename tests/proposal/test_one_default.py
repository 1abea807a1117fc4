"""A minimal config, `init` and `analyse` give one analysis of each real table, or one stop."""

import numpy as np
import pytest
from helpers import ids_of, proposal_for

import palmrt
from palmrt.analysis.running import study_of
from palmrt.cohort.assembly import assemble
from palmrt.common.messages import StopError
from palmrt.config.analysis import Analysis

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FILES = {"table", "metadata", "lookups", "outdir"}
ROLES = {"id", "derive", "drop", "participant", "visits", "strata", "covariates", "responses"}
QUICK = {"permutations": 19, "max_permutations": 19, "intervals": False}
PERTUSSIS = [f"pertussis/2021LD_{n}.tsv" for n in ("pbmc_cell_frequency", "specimen", "subject")]
STUDIES = {
    "IMPACT": (["impact/41586_2020_2588_MOESM3_ESM.xlsx"], None),
    "ME/CFS": (["me-cfs/immune_percentage.csv", "me-cfs/Metadata_061523.csv"], "study_ptorhc"),
    "Milieu": (["milieu-interieur/proportions.csv", "milieu-interieur/donors.csv"], "Smoking"),
    "pertussis": (PERTUSSIS, "infancy_vac"),
    **{name: ([f"single-cell/{name}.csv"], None) for name in ("colon", "gut", "interferon")},
    "counts": (["../exports/flowjo-counts.csv", "../exports/flowjo-counts-samples.csv"], None),
    "gates": (["../exports/flowjo-frequencies.csv"], None),
    "percent text": (["../exports/flowjo-percent-text.xls"], None),
    "turned": ([f"../exports/populations-as-rows{end}.csv" for end in ("", "-samples")], None),
}


def outcome_of(start, *arguments, **keywords):
    try:
        return start(*arguments, **keywords)
    except StopError as error:
        return error.stops


def in_python(table, **keys):
    block = dict(table) if isinstance(table, dict) else {"path": table}
    return palmrt.analyse(block.pop("path"), **block, **keys)


@pytest.mark.parametrize("name", STUDIES)
@pytest.mark.slow
def test_every_way_of_starting_gives_the_same(name, shared):
    paths, exposure = STUDIES[name]
    written = proposal_for(*(shared / "cohorts" / path for path in paths), exposure=exposure).keys
    assert written.keys() <= FILES | ROLES | {"exposure"}
    keys = written | QUICK
    del keys["outdir"]
    by_init = outcome_of(study_of, Analysis(**keys))
    if isinstance(by_init, tuple):
        assert ids_of(outcome_of(in_python, **keys)) == ids_of(by_init)
        keys |= by_init[0].answers[0].fix
        by_init = study_of(Analysis(**keys))
    assert by_init.results.p_value.notna().any()
    study = in_python(**keys)
    for table in ("results", "contrasts"):
        ours, theirs = (
            getattr(each, table).to_csv(float_format="%.10g") for each in (by_init, study)
        )
        assert ours == theirs

    # Someone who writes the config by hand may spell the same question in another way.
    control, *cases = by_init.cohort.question.levels
    column = by_init.spec.exposure.column
    control = control.removeprefix(f"{column} ")
    exposure = {"column": column, "reference" if cases[1:] else "control": control}
    by_hand = assemble(Analysis(**keys | {"exposure": exposure}))
    assert (by_hand.digest, by_hand.spec.tests) == (by_init.cohort.digest, by_init.spec.tests)


@pytest.mark.slow
def test_few_questions_are_asked_of_the_real_tables(shared):
    files = ([shared / "cohorts" / path for path in paths] for paths, _ in STUDIES.values())
    counts = [len(proposal_for(*paths).questions) for paths in files]
    assert np.median(counts) <= 1
    assert max(counts) <= 4
