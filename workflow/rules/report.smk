rule figures:
    input:
        results_to_draw,
    output:
        PALMRT_KEYED / "figures-{look}.zip",
    log:
        PALMRT_LOGS / "figures-{data}-{settings}-{look}.log",
    group:
        "report"
    conda:
        PALMRT_ENVIRONMENT
    threads: 4
    resources:
        mem_mb=lambda wildcards, attempt: 2000 * attempt,
        runtime=lambda wildcards, attempt: 15 * attempt,
    params:
        command=palmrt_session.command("figures.py"),
        data=data_of,
        config=piped(palmrt_plan.look_of),
    shell:
        "{params.command} {log:q} {params.data:q} {threads} <<< {params.config:q}"


# Write the page and the workbook, and put them in the result folder with the tables and figures.
# Snakemake would delete a declared output that the user has edited, so the ledger writes those.
rule publish:
    input:
        results_to_publish,
    output:
        PALMRT_WORK / "published-{receipt}.json",
    log:
        PALMRT_LOGS / "publish-{receipt}.log",
    localrule: True
    conda:
        PALMRT_ENVIRONMENT
    params:
        command=palmrt_session.command("publish.py"),
        data=current_data,
        config=whole_config,
    shell:
        "{params.command} {log:q} {params.data:q} {output:q} <<< {params.config:q}"


# Lets a published file be asked for by its path. Snakemake deletes no output of a rule that runs nothing.
rule result_file:
    input:
        receipt_of_publishing,
        if_the_folder_is_stale,
    output:
        report(PALMRT_OUT / "{result_file}", caption="../report/results.rst", category="Results"),
    wildcard_constraints:
        result_file=published_names(),
    localrule: True


rule figures_folder:
    input:
        receipt_of_publishing,
        if_the_folder_is_stale,
    output:
        report(
            directory(PALMRT_OUT / "figures"),
            patterns=["{name}.png"],
            caption="../report/figures.rst",
            category="Figures",
        ),
    localrule: True
