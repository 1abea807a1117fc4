import gc
import json
import re

from palmrt.common.ledger import BOOKS
from palmrt.config.analysis import DEMO_TABLE
from palmrt.pipeline.bundling import BUNDLE_NAME, JOB_NAME
from palmrt.pipeline.guards import Run
from palmrt.pipeline.plan import Plan
from palmrt.pipeline.resources import CALIBRATION_PARTS
from palmrt.pipeline.snakemake_private import cancel_timers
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


def force_if_stale(step, wildcards):
    if plan.engine.is_main_process:
        for output in analysis_of(wildcards).stale_outputs(step):
            plan.engine.force(output)


def tables_behind(step):
    """A rule's input tables. As they are asked for, the rule is forced if its output is stale."""

    def tables(wildcards):
        force_if_stale(step, wildcards)
        return analysis_of(wildcards).tables

    return tables


def remade_if_incomplete(step):
    """No input; but the rule is forced if a file that it wrote has been deleted."""
    return lambda wildcards: force_if_stale(step, wildcards) or []


def for_snakemakes_report(outputs):
    """A folder is otherwise no output, so that not even `--delete-all-output` deletes it whole."""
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
