import gc
import json
import re

from palmrt.analysis.contents import FILES
from palmrt.common.ledger import BOOKS
from palmrt.config.analysis import DEMO_TABLE
from palmrt.pipeline.bundling import BUNDLE_NAME, JOB_NAME
from palmrt.pipeline.guards import Run
from palmrt.pipeline.plan import Plan
from palmrt.pipeline.resources import CALIBRATION_PARTS
from palmrt.inference.registry import KERNEL_FAMILIES

plan = Plan(workflow, config)
this_run = Run(plan.config, plan.is_current, plan.frozen.started)
if not plan.engine.is_main_process:
    this_run.yield_to_a_later_run()
elif not plan.is_module:
    gc.freeze()  # Snakemake's own modules, as `lasting_imports` does for a step's
    plan.require_tables()
    # The logger plugin, if it is in use, learns of the run from this record.
    logger.info(f"The result folder is {plan.out}", extra={"palmrt_run": this_run})
for warning in plan.frozen.warnings:
    logger.warning(f"palmrt: {warning}")

ENVIRONMENT = "../../envs/palmrt.yaml"


wildcard_constraints:
    job=f"{BUNDLE_NAME}|{JOB_NAME}",
    family="|".join(KERNEL_FAMILIES),
    part="[0-9]+",
    result_file="|".join(map(re.escape, plan.marks_of_files)),
    comparison="|".join(map(re.escape, plan.comparisons)),


def per_attempt(amount):
    """A resource that grows with each retry. `amount` is a number, or a function of the wildcards."""
    return lambda wildcards, attempt: attempt * (amount(wildcards) if callable(amount) else amount)


def analysis_of(wildcards):
    name = wildcards.get("comparison")
    return plan if name is None else plan.comparisons[name]


def literal(text):
    """A function, since Snakemake would read braces in a plain value as wildcards."""
    return lambda wildcards: text


def settings(stage):
    return lambda wildcards: analysis_of(wildcards).settings(stage)


def outdir(wildcards):
    return str(analysis_of(wildcards).out)


def needs(resource):
    return per_attempt(lambda wildcards: analysis_of(wildcards).needs(wildcards.job, resource))


def remade_if_stale(step):
    """It gives no input, but forces the rule if its files are missing, edited or out of date."""

    def force(wildcards):
        analysis = analysis_of(wildcards)
        if plan.engine.is_main_process and analysis.is_stale(step):
            plan.engine.force(analysis.mark(step))
        return []

    return force


def tables(wildcards):
    return analysis_of(wildcards).tables


def in_a_module(**names):
    """A surrounding workflow may name these files through the rule, so there they are outputs."""
    return {key: update(plan.out / name) for key, name in names.items()} if plan.is_module else {}


def for_snakemakes_report(outputs):
    """Snakemake's own report shows only what a run has been asked to make."""
    return outputs if plan.engine.makes_own_report else []


def job_files(wildcards):
    """A job's name holds its content, so dates do not matter."""
    return [ancient(path) for path in analysis_of(wildcards).job_files(wildcards.job)]


def kernels_of(wildcards):
    return [ancient(path) for path in analysis_of(wildcards).analysis_kernels]


def test_results(wildcards):
    if "comparison" in wildcards.keys():
        checkpoints.comparison_prepare.get(**wildcards)
    else:
        checkpoints.prepare.get()
    return analysis_of(wildcards).test_results(plan.engine.local_cores)


def calibration_trials(wildcards):
    checkpoints.prepare.get()
    return [plan.calibration_work / f"{part}.json" for part in range(CALIBRATION_PARTS)]


def simulation_results(wildcards):
    return plan.simulation_results(plan.engine.local_cores)


def simulation_files(wildcards):
    """Each setting's, also of those that a bundle wrote."""
    return [str(plan.work / "simulation" / f"{job}.json") for job in plan.simulation_settings]


def settings_as_json(wildcards):
    return json.dumps(plan.settings_in(wildcards.job))
