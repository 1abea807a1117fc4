SIMULATION_FIGURES = f"simulation-figures-{plan.simulation.preset}"


rule simulate_setting:
    input:
        kernels=ancient(plan.simulation_kernels),
    output:
        outcomes=plan.work / "simulation" / "{job}.json",
    log:
        plan.logs / "simulation" / "{job}.log",
    group:
        "simulation"
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=per_attempt(lambda wildcards: plan.simulation_needs(wildcards.job, "mem_mb")),
        runtime=per_attempt(lambda wildcards: plan.simulation_needs(wildcards.job, "runtime")),
    params:
        command=plan.command("simulate_setting.py"),
        setting=setting_as_json,
    shell:
        "{params.command} {params.setting:q} {output.outcomes:q} 2> {log:q}"


rule simulation_tables:
    input:
        outcomes=[plan.work / "simulation" / f"{job}.json" for job in plan.simulation_settings],
    output:
        rates=report(
            plan.simulated / "rates.tsv", caption="../report/simulation.rst", category="Simulation"
        ),
        ecdf=plan.simulated / "ecdf.tsv",
        summary=plan.simulated / "summary.txt",
    log:
        plan.logs / "simulation_tables.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        command=plan.command("simulation_tables.py"),
        outdir=outdir,
        preset=lambda wildcards: plan.simulation.preset,
        code=plan.code,
    shell:
        "{params.command} {log:q} {params.outdir:q} {params.preset} {input.outcomes:q}"


rule simulation_figures:
    input:
        rates=rules.simulation_tables.output.rates,
        ecdf=rules.simulation_tables.output.ecdf,
        missing=remade_if_incomplete(SIMULATION_FIGURES),
    output:
        figures=touch(plan.mark(SIMULATION_FIGURES)),
    log:
        plan.logs / "simulation_figures.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        command=plan.command("simulation_figures.py"),
        outdir=outdir,
        preset=lambda wildcards: plan.simulation.preset,
    shell:
        "{params.command} {log:q} {params.outdir:q} {params.preset}"


# Lets the folder itself be asked for, as `cohort_folder` does.
rule simulation_figures_folder:
    input:
        rules.simulation_figures.output.figures,
    output:
        report(
            directory(plan.simulated / "figures"),
            patterns=["{name}.png"],
            caption="../report/simulation.rst",
            category="Simulation",
        ),
    localrule: True


# The paper's simulation studies, at the settings of the chosen preset.
rule simulate:
    input:
        rules.simulation_tables.input,
        rules.simulation_figures.output,
        for_snakemakes_report(rules.simulation_figures_folder.output),
