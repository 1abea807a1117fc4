# The files under work/ are named by keys: {data} stands for the tables' content and palmrt's code,
# {settings} for the config keys that bear on the numbers, and {look} for those of the figures.
import re
import sys
import time
from pathlib import Path

from palmrt.analysis.contents import REPORT, TABLES, stored
from palmrt.common.files import digest, write_text
from palmrt.config.analysis import DEMO_TABLE
from palmrt.pipeline import plan as palmrt_plan
from palmrt.pipeline import resources as palmrt_resources
from palmrt.pipeline.session import as_json, stopping_at_a_mistake

if palmrt_session.engine.is_main_process:
    palmrt_session.check()

PALMRT_KEYED = PALMRT_WORK / f"{{data,{palmrt_plan.KEY}}}" / f"{{settings,{palmrt_plan.KEY}}}"
PALMRT_FOLDER = PALMRT_WORK / "{data}" / "{settings}"
PALMRT_OWNS_ALL = palmrt_session.engine.is_module or not palmrt_session.engine.has_rule("all")
PALMRT_AWAITS_TABLES = palmrt_session.is_embedded or not palmrt_session.has_its_tables


def data_folder():
    """Its name depends on the tables, so it is known only once any rules have made those."""
    if PALMRT_AWAITS_TABLES:
        checkpoints.await_tables.get()
    with stopping_at_a_mistake():
        return palmrt_session.plan.data


def analysis_of(wildcards):
    """Find the config's own analysis, or the comparison, that has these keys."""
    for analysis in palmrt_session.plan.analyses:
        look = digest(palmrt_plan.look_of(analysis))
        settings = digest(palmrt_plan.numbers_of(analysis))
        if (settings, look) == (wildcards.settings, wildcards.get("look", look)):
            return analysis
    raise ValueError(f"no analysis of this config has the settings {wildcards.settings}")


def piped(keys_of):
    """Give a step only the config keys that it depends on, so that no other reruns it."""
    return lambda wildcards: as_json(keys_of(analysis_of(wildcards)))


def data_of(wildcards):
    return str(PALMRT_WORK / wildcards.data)


def tables_of(wildcards):
    """A key holds their content, so their dates do not matter."""
    return [ancient(path) for path in analysis_of(wildcards).paths]


def await_cohorts(wildcards):
    """A mistake in any analysis of the config is to stop the run before its first test."""
    for analysis in palmrt_session.plan.analyses:
        checkpoints.prepare.get(
            data=wildcards.data, settings=digest(palmrt_plan.numbers_of(analysis))
        )


def test_results(wildcards):
    await_cohorts(wildcards)
    return palmrt_session.plan.test_results(analysis_of(wildcards), PALMRT_WORK / wildcards.data)


def compiled(families):
    """Not `ancient`: if such a file exists and is to be made again, Snakemake plans nothing after it."""
    return [PALMRT_WORK / "kernels" / f"{family}.txt" for family in families]


def need_of(wildcards, name):
    return stored(PALMRT_WORK / "jobs" / f"{wildcards.response}.{wildcards.job}.json", name)


def kernels_of_job(wildcards):
    return compiled(need_of(wildcards, "kernels") or [])


def job_needs(resource):
    """Each retry asks for more."""
    return lambda wildcards, attempt: attempt * (need_of(wildcards, resource) or 1)


def results_to_draw(wildcards):
    """The main analysis's figures set its comparisons beside it."""
    analyses = palmrt_plan.with_its_comparisons(analysis_of(wildcards))
    return [
        palmrt_plan.work_of(PALMRT_WORK / wildcards.data, each) / "run.json" for each in analyses
    ]


def results_to_publish(wildcards):
    data = data_folder()
    analyses = palmrt_session.plan.analyses
    return [
        *(
            palmrt_plan.work_of(data, each) / name
            for each in analyses
            for name in (*TABLES, "run.json")
        ),
        *(palmrt_plan.figures_of(data, each) for each in analyses),
    ]


def receipt_of_publishing(wildcards):
    data_folder()
    return palmrt_session.plan.receipt


def if_the_folder_is_stale(wildcards):
    """Snakemake takes a requested file for done unless an input is newer. This one then is."""
    notice = Path(".snakemake/palmrt-stale.txt")
    is_published = palmrt_session.is_published
    if not (is_published and notice.exists()):
        write_text(notice, f"{PALMRT_OUT} was looked at, at {time.time()}\n")
    return ancient(notice) if is_published else notice


def published_names():
    """Give a pattern for the files that can be asked for by their paths in the result folder."""
    folders = [f"comparisons/{name}/" for name in palmrt_session.plan.config.comparisons]
    names = (*TABLES, "run.json", *REPORT)
    return "|".join(re.escape(folder + name) for folder in ["", *folders] for name in names)


def for_snakemakes_report(wildcards):
    """Snakemake's own report shows only what a run has been asked to make."""
    if not any(word.partition("=")[0] in ("--report", "--reporter") for word in sys.argv):
        return []
    return [PALMRT_OUT / name for name in ("figures", "results.tsv", "report.html")]


def prepared_for(wildcards):
    return stored(PALMRT_WORK / wildcards.data / wildcards.settings / palmrt_plan.JOB_LIST)


def calibration_kernels(wildcards):
    return compiled(palmrt_resources.calibration_kernels(prepared_for(wildcards)["tests"]))


def calibration_needs(resource):
    def amount(wildcards, attempt):
        settings = palmrt_session.plan.config.calibration
        needs = palmrt_resources.calibration_needs(prepared_for(wildcards)["shape"], settings)
        return attempt * needs[resource]

    return amount


def calibration_trials(wildcards):
    data = data_folder()
    analysis = palmrt_session.plan.config
    checkpoints.prepare.get(data=data.name, settings=digest(palmrt_plan.numbers_of(analysis)))
    parts = range(palmrt_resources.calibration_parts(analysis.calibration))
    return [palmrt_plan.trials_of(data, analysis, part) for part in parts]


def whole_config(wildcards):
    return as_json(palmrt_session.plan.config.as_dict())


def current_data(wildcards, input):
    return str(data_folder())
