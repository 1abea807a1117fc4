# As with a download, a table that is there has no rule, which could then be due to run again.
if not Path(DEMO_TABLE).exists():

    # Generate the synthetic cohort.
    rule demo_cohort:
        output:
            table=DEMO_TABLE,
        log:
            "resources/demo/generate.log",
        localrule: True
        conda:
            PALMRT_ENVIRONMENT
        params:
            command=palmrt_session.command("demo_cohort.py"),
        shell:
            "{params.command} {log:q} {output.table:q}"


for palmrt_key, palmrt_file in palmrt_session.downloads.items():

    rule:
        name:
            f"download_{palmrt_key}"
        output:
            table=palmrt_file.path,
        log:
            PALMRT_LOGS / f"palmrt-download-{palmrt_key}.log",
        localrule: True  # compute nodes often have no network
        conda:
            PALMRT_ENVIRONMENT
        params:
            command=palmrt_session.command("download.py"),
            # A function, since Snakemake would read braces in a plain value as wildcards.
            url=lambda wildcards, url=palmrt_file.url: url,
            sha256=palmrt_file.sha256,
            # One of several panels cannot be replaced on the command line.
            key="panel" if len(palmrt_session.plan.config.panels) > 1 else palmrt_key,
        shell:
            "{params.command} {log:q} {params.url:q} {params.sha256} {output.table:q} {params.key}"


# Where rules make the tables, nothing else can be named until they have.
checkpoint await_tables:
    input:
        palmrt_session.plan.tables,
    output:
        PALMRT_WORK / f"tables-{digest(palmrt_session.plan.tables)}.txt",
    log:
        PALMRT_LOGS / "palmrt-tables.log",
    localrule: True
    conda:
        PALMRT_ENVIRONMENT
    shell:
        "ls -l -- {input:q} > {output:q} 2> {log:q}"


# Read and validate the tables, and split the responses into the jobs under work/jobs.
checkpoint prepare:
    input:
        tables_of,
    output:
        cohort=[PALMRT_KEYED / name for name in palmrt_plan.COHORT_FILES],
        jobs=PALMRT_KEYED / palmrt_plan.JOB_LIST,
    log:
        PALMRT_LOGS / "prepare-{data}-{settings}.log",
    retries: 0
    localrule: True
    conda:
        PALMRT_ENVIRONMENT
    params:
        command=palmrt_session.command("prepare.py"),
        data=data_of,
        tables=lambda wildcards: as_json(palmrt_session.plan.tables),
        name=lambda wildcards: palmrt_session.plan.name_of(analysis_of(wildcards)),
        config=piped(palmrt_plan.numbers_of),
    shell:
        "{params.command} {log:q} {params.data:q} {params.tables:q} {params.name:q} <<< {params.config:q}"
