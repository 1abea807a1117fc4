# The further analyses: the main one's rules again, each in a result folder of its own.
FOLDER = plan.out / "comparisons" / "{comparison}"
MARKS = {step: FOLDER / BOOKS / f"{step}.done" for step in FILES}


# Written out, since `use rule` would not make a checkpoint.
checkpoint comparison_prepare:
    input:
        tables=tables,
        stale=remade_if_stale("prepare"),
    output:
        cohort=touch(MARKS["prepare"]),
    log:
        FOLDER / "logs" / "prepare.log",
    retries: 0
    localrule: True
    conda:
        ENVIRONMENT
    params:
        command=plan.command("prepare.py"),
        outdir=outdir,
        key=lambda wildcards: analysis_of(wildcards).settings_key,
        config=settings("cohort"),
    shell:
        "{params.command} {log:q} {params.outdir:q} {params.key} <<< {params.config:q}"


use rule test_responses as comparison_test_responses with:
    output:
        rows=FOLDER / "work" / "tests" / "{job}.json",
    log:
        FOLDER / "logs" / "tests" / "{job}.log",


use rule gather as comparison_gather with:
    input:
        cohort=MARKS["prepare"],
        rows=test_results,
        stale=remade_if_stale("gather"),
    output:
        done=touch(MARKS["gather"]),
    log:
        FOLDER / "logs" / "gather.log",


use rule provenance as comparison_provenance with:
    input:
        results=MARKS["gather"],
        stale=remade_if_stale("provenance"),
    output:
        done=touch(MARKS["provenance"]),
    log:
        FOLDER / "logs" / "provenance.log",


use rule figures as comparison_figures with:
    input:
        results=MARKS["gather"],
        stale=remade_if_stale("figures"),
    output:
        done=touch(MARKS["figures"]),
    log:
        FOLDER / "logs" / "figures.log",


use rule report_page as comparison_report_page with:
    input:
        results=MARKS["provenance"],
        figures=MARKS["figures"],
        stale=remade_if_stale("page"),
    output:
        done=touch(MARKS["page"]),
    log:
        FOLDER / "logs" / "report_page.log",


use rule workbook as comparison_workbook with:
    input:
        results=MARKS["provenance"],
        stale=remade_if_stale("workbook"),
    output:
        done=touch(MARKS["workbook"]),
    log:
        FOLDER / "logs" / "workbook.log",
