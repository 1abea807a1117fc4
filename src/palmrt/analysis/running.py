"""A whole analysis in the calling process. The workflow takes the same steps as separate jobs."""

from pathlib import Path

from palmrt.analysis.provenance import run_record
from palmrt.analysis.splitting import jobs_of
from palmrt.analysis.study import Study
from palmrt.analysis.tabulation import Tables, tabulate
from palmrt.cohort.assembly import assemble
from palmrt.cohort.model import Cohort
from palmrt.common.files import checksum, digest
from palmrt.config.analysis import Analysis


def tables_of(cohort: Cohort, config: Analysis) -> Tables:
    """Run every test of a cohort."""
    tested = {
        kind: [outcomes for job in jobs for outcomes in job.outcomes()]
        for kind, jobs in jobs_of(cohort, config).items()
    }
    return tabulate(cohort, config, tested)


def study_of(config: Analysis) -> Study:
    """Read a config's tables and analyse them, with its comparisons. Nothing is written."""
    cohort = assemble(config)
    inputs = {path: {"sha256": checksum(path)} for path in config.paths}
    run = run_record(config, inputs, digest(cohort.digest, config.as_dict()))
    comparisons = {name: study_of(config.comparison(name)) for name in config.comparisons}
    return Study(config, cohort, tables_of(cohort, config), run, Path(config.outdir), comparisons)
