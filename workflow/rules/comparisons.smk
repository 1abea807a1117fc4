# The further analyses: the main one's rules again, each in a result folder of its own.
FOLDER = plan.out / "comparisons" / "{comparison}"
PREPARED, DRAWN = (FOLDER / BOOKS / f"{step}.done" for step in ("prepare", "figures"))
TABLES = {name: FOLDER / f"{name}.tsv" for name in ("results", "contrasts", "sets", "set-members")}


# Written out, since `use rule` would not make a checkpoint.
checkpoint comparison_prepare:
    input:
        tables=tables_behind("prepare"),
    output:
        cohort=touch(PREPARED),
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
        cohort=PREPARED,
        rows=test_results,
    output:
        *TABLES.values(),
    log:
        FOLDER / "logs" / "gather.log",


use rule provenance as comparison_provenance with:
    input:
        tables=tables_behind("provenance"),
        cohort=PREPARED,
        results=TABLES["results"],
    output:
        run=FOLDER / "run.json",
    log:
        FOLDER / "logs" / "provenance.log",


use rule figures as comparison_figures with:
    input:
        [*TABLES.values(), FOLDER / "run.json"],
        missing=remade_if_incomplete("figures"),
    output:
        figures=touch(DRAWN),
    log:
        FOLDER / "logs" / "figures.log",


use rule report_page as comparison_report_page with:
    input:
        [*TABLES.values(), FOLDER / "run.json"],
        figures=DRAWN,
    output:
        page=FOLDER / "report.html",
        summary=FOLDER / "summary.txt",
        record=FOLDER / "sample-record.tsv",
    log:
        FOLDER / "logs" / "report_page.log",


use rule workbook as comparison_workbook with:
    input:
        [*TABLES.values(), FOLDER / "run.json"],
    output:
        workbook=FOLDER / "results.xlsx",
    log:
        FOLDER / "logs" / "workbook.log",
