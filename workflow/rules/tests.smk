# Test one cell type, a batch of them, a marker set or the whole matrix. {job} is the key of its
# values, its settings and the statistics' code, so its result is reused exactly while it holds.
rule test_responses:
    input:
        job=ancient(PALMRT_WORK / "jobs" / "{response}.{job}.npz"),
        kernels=kernels_of_job,
    output:
        rows=PALMRT_WORK / "tests" / "{response}.{job}.json",
    log:
        PALMRT_LOGS / "tests" / "{response}.{job}.log",
    wildcard_constraints:
        response="[A-Za-z0-9-]+",
        job=palmrt_plan.KEY,
    group:
        "tests"
    conda:
        PALMRT_ENVIRONMENT
    threads: 1
    resources:
        mem_mb=job_needs("mem_mb"),
        runtime=job_needs("runtime"),
    params:
        command=palmrt_session.command("test_responses.py"),
    shell:
        "{params.command} {input.job:q} {output.rows:q} 2> {log:q}"


# Collect the results, and control the FDR.
rule gather:
    input:
        jobs=PALMRT_FOLDER / palmrt_plan.JOB_LIST,
        rows=test_results,
    output:
        tables=[PALMRT_KEYED / name for name in TABLES],
        record=PALMRT_KEYED / "run.json",
    log:
        PALMRT_LOGS / "gather-{data}-{settings}.log",
    localrule: True
    conda:
        PALMRT_ENVIRONMENT
    params:
        command=palmrt_session.command("gather.py"),
        data=data_of,
        config=piped(palmrt_plan.numbers_of),
    shell:
        "{params.command} {log:q} {params.data:q} <<< {params.config:q}"
