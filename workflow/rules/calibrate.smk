# A share of the trials on the cohort's own design.
rule calibrate_responses:
    input:
        cohort=PALMRT_FOLDER / palmrt_plan.JOB_LIST,
        kernels=calibration_kernels,
    output:
        trials=PALMRT_KEYED / "trials-{trials}-{part,[0-9]+}.json",
    log:
        PALMRT_LOGS / "calibrate-{data}-{settings}-{trials}-{part}.log",
    group:
        "calibration"
    conda:
        PALMRT_ENVIRONMENT
    threads: 1
    resources:
        mem_mb=calibration_needs("mem_mb"),
        runtime=calibration_needs("runtime"),
    params:
        command=palmrt_session.command("calibration_trials.py"),
        data=data_of,
        config=piped(palmrt_plan.trials_keys_of),
    shell:
        "{params.command} {log:q} {params.data:q} {wildcards.part} <<< {params.config:q}"


# Check the level and power on this design, and add that section to the report.
rule calibrate:
    input:
        receipt_of_publishing,
        results_to_publish,
        calibration_trials,
    log:
        PALMRT_LOGS / "palmrt-calibrate.log",
    localrule: True
    conda:
        PALMRT_ENVIRONMENT
    params:
        command=palmrt_session.command("calibration_summary.py"),
        data=current_data,
        config=whole_config,
    shell:
        "{params.command} {log:q} {params.data:q} <<< {params.config:q}"
