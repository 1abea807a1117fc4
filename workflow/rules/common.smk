import gc
import json
import re

from palmrt.config.analysis import DEMO_TABLE
from palmrt.pipeline.bundling import BUNDLE_NAME, JOB_NAME
from palmrt.pipeline.guards import Run
from palmrt.pipeline.plan import Plan
from palmrt.pipeline.resources import CALIBRATION_PARTS
from palmrt.registry import KERNEL_FAMILIES, TESTS

plan = Plan(workflow, config)
this_run = Run(plan.config, plan.is_current, plan.frozen.started)
if not workflow.is_main_process:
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
    comparison="|".join(map(re.escape, plan.comparisons)),


def per_attempt(amount):
    """A resource that grows with each retry. `amount` is a number, or a function of the wildcards."""
    return lambda wildcards, attempt: attempt * (amount(wildcards) if callable(amount) else amount)


def analysis_of(wildcards):
    name = wildcards.get("comparison")
    return plan if name is None else plan.comparisons[name]


def settings(stage):
    """A function, since Snakemake would read braces in a plain value as wildcards."""
    return lambda wildcards: analysis_of(wildcards).settings(stage)


def needs(resource):
    return per_attempt(lambda wildcards: analysis_of(wildcards).needs(wildcards.job, resource))


def tables_behind(output):
    """A rule's input tables. As they are asked for, its output is forced if other settings made it.

    `--forcerun` would also make it a target, of a run that may have nothing to do with it.
    """

    def tables(wildcards):
        analysis = analysis_of(wildcards)
        if workflow.is_main_process and analysis.out / output in analysis.outdated:
            workflow.dag.forcefiles.add(str(analysis.out / output))
        return analysis.tables

    return tables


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
    # A dry run counts as local, but a cluster's profile shows in its number of jobs.
    settings = workflow.resource_settings
    is_local = workflow.local_exec and settings.nodes in (None, settings.cores)
    return analysis_of(wildcards).test_results(settings.cores if is_local else None)


def calibration_trials(wildcards):
    checkpoints.prepare.get()
    return [plan.calibration_work / f"{part}.json" for part in range(CALIBRATION_PARTS)]


def setting_as_json(wildcards):
    return json.dumps(plan.simulation_settings[wildcards.job])
