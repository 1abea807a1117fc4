# Generate the synthetic cohort.
rule demo_cohort:
    output:
        table=DEMO_TABLE,
    log:
        "resources/demo/generate.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        command=plan.command("demo_cohort.py"),
    shell:
        "{params.command} {log:q} {output.table:q}"


for key, file in plan.downloads.items():

    rule:
        name:
            f"download_{key}"
        output:
            table=file.path,
        log:
            plan.logs / f"download_{key}.log",
        localrule: True  # compute nodes often have no network
        conda:
            ENVIRONMENT
        params:
            command=plan.command("download.py"),
            url=literal(file.url),
            sha256=file.sha256,
            # One of several panels cannot be replaced on the command line.
            key="panel" if key == "table" and len(plan.config.panels) > 1 else key,
        shell:
            "{params.command} {log:q} {params.url:q} {params.sha256} {output.table:q} {params.key}"


# Read and validate the tables, and split the responses into jobs.
checkpoint prepare:
    input:
        tables=tables,
        stale=remade_if_stale("prepare"),
    output:
        cohort=touch(plan.mark("prepare")),
    log:
        plan.logs / "prepare.log",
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


# Lets the folder itself be asked for. Snakemake deletes no output of a rule that runs nothing.
rule cohort_folder:
    input:
        rules.prepare.output.cohort,
    output:
        directory(plan.cohort),
    localrule: True


# Likewise each file of results. In a module, most are outputs of the rules that write them.
if plan.marks_of_files:

    rule result_file:
        input:
            lambda wildcards: plan.marks_of_files[wildcards.result_file],
        output:
            report(plan.out / "{result_file}", caption="../report/results.rst", category="Results"),
        localrule: True
