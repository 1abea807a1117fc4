# The main report sets the comparisons beside its own results.
RESULTS = [plan.mark("provenance"), *plan.in_comparisons("provenance")]


# It does not wait for run.json, which a new title would renew.
rule figures:
    input:
        [plan.mark("gather"), *plan.in_comparisons("gather")],
        stale=remade_if_stale("figures"),
    output:
        figures=touch(plan.mark("figures")),
    log:
        plan.logs / "figures.log",
    priority: 1  # so that the workbook is written beside the page, and holds nothing up
    group:
        "report"
    conda:
        ENVIRONMENT
    # Each draws a figure at a time. A scheduler finds room for two cores sooner than for eight.
    threads: 8 if plan.engine.local_cores else 2
    resources:
        mem_mb=per_attempt(2000),
        runtime=per_attempt(15),
    params:
        command=plan.command("figures.py"),
        outdir=outdir,
        config=settings("figures"),
    shell:
        "{params.command} {log:q} {params.outdir:q} {threads} <<< {params.config:q}"


# Lets the folder itself be asked for, as `cohort_folder` does.
rule figures_folder:
    input:
        rules.figures.output.figures,
    output:
        report(
            directory(plan.out / "figures"),
            patterns=["{name}.png"],
            caption="../report/figures.rst",
            category="Figures",
        ),
    localrule: True


rule report_page:
    input:
        RESULTS,
        figures=rules.figures.output.figures,
        stale=remade_if_stale("page"),
    output:
        **in_a_module(page="report.html", summary="summary.txt", record="sample-record.tsv"),
        done=touch(plan.mark("page")),
    log:
        plan.logs / "report_page.log",
    group:
        "report"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=per_attempt(2000),
        runtime=per_attempt(10),
    params:
        command=plan.command("report_page.py"),
        outdir=outdir,
    shell:
        "{params.command} {log:q} {params.outdir:q}"


rule workbook:
    input:
        RESULTS,
        stale=remade_if_stale("workbook"),
    output:
        **in_a_module(workbook="results.xlsx"),
        done=touch(plan.mark("workbook")),
    log:
        plan.logs / "workbook.log",
    group:
        "report"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=per_attempt(2000),
        runtime=per_attempt(10),
    params:
        command=plan.command("workbook.py"),
        outdir=outdir,
    shell:
        "{params.command} {log:q} {params.outdir:q}"
