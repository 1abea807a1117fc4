# A share of the trials on the cohort's own design.
rule calibrate_responses:
    input:
        cohort=plan.mark("prepare"),
        kernels=lambda wildcards: list(map(ancient, plan.calibration_kernels)),
    output:
        trials=plan.calibration_work / "{part}.json",
    log:
        plan.logs / "calibrate_{part}.log",
    group:
        "calibration"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=per_attempt(lambda wildcards: plan.calibration_needs("mem_mb")),
        runtime=per_attempt(lambda wildcards: plan.calibration_needs("runtime")),
    params:
        command=plan.command("calibration_trials.py"),
        outdir=outdir,
        config=settings("calibrate"),
    shell:
        "{params.command} {log:q} {params.outdir:q} {wildcards.part} {output.trials:q} <<< {params.config:q}"


# Check the level and power on this design, and add that section to the report.
rule calibrate:
    input:
        trials=calibration_trials,
        page=plan.mark("page"),
        workbook=plan.mark("workbook"),
        stale=remade_if_stale("calibration"),
    output:
        **in_a_module(
            null="calibration/null.tsv", power="calibration/power.tsv", key="calibration/key.json"
        ),
        done=touch(plan.mark("calibration")),
    log:
        plan.logs / "calibrate.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        command=plan.command("calibration_summary.py"),
        outdir=outdir,
    shell:
        "{params.command} {log:q} {params.outdir:q} {input.trials:q}"
