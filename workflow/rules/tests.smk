# Compile once, before the fan-out.
rule compile_kernels:
    output:
        done=touch(plan.work / "kernels" / "{family}"),
    log:
        plan.logs / "kernels" / "palmrt-{family}.log",
    group:
        "kernels"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=per_attempt(1000),
        runtime=per_attempt(5),
    params:
        command=plan.command("compile_kernels.py"),
    shell:
        "{params.command} {wildcards.family} 2> {log:q}"


# Test one cell type, a batch, a marker set or the whole matrix; or, on a few cores, a bundle of them.
rule test_responses:
    input:
        job=job_files,
        kernels=kernels_of,
    output:
        rows=plan.work / "tests" / "{job}.json",
    log:
        plan.logs / "tests" / "{job}.log",
    group:
        "tests"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=needs("mem_mb"),
        runtime=needs("runtime"),
    params:
        command=plan.command("test_responses.py"),
    shell:
        "{params.command} {input.job:q} {output.rows:q} 2> {log:q}"


# Collect the results, and control the FDR.
rule gather:
    input:
        cohort=plan.mark("prepare"),
        rows=test_results,
        stale=remade_if_stale("gather"),
    output:
        **in_a_module(
            results="results.tsv",
            contrasts="contrasts.tsv",
            sets="sets.tsv",
            members="set-members.tsv",
        ),
        done=touch(plan.mark("gather")),
    log:
        plan.logs / "gather.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        command=plan.command("gather.py"),
        outdir=outdir,
        main=literal(str(plan.out)),
    shell:
        "{params.command} {log:q} {params.outdir:q} {params.main:q}"


rule provenance:
    input:
        results=plan.mark("gather"),
        stale=remade_if_stale("provenance"),
    output:
        **in_a_module(run="run.json"),
        done=touch(plan.mark("provenance")),
    log:
        plan.logs / "provenance.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        command=plan.command("provenance.py"),
        outdir=outdir,
        config=settings("report"),
    shell:
        "{params.command} {log:q} {params.outdir:q} <<< {params.config:q}"
