SIMULATION_TABLES = f"rates-{plan.simulation.preset}"
SIMULATION_FIGURES = f"simulation-figures-{plan.simulation.preset}"


# One setting; or, on a few cores, a bundle of them.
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
        settings=settings_as_json,
    shell:
        "{params.command} {output.outcomes:q} 2> {log:q} <<< {params.settings:q}"


rule simulation_tables:
    input:
        outcomes=simulation_results,
        stale=remade_if_stale(SIMULATION_TABLES),
    output:
        **in_a_module(
            rates=f"simulation/{plan.simulation.preset}/rates.tsv",
            ecdf=f"simulation/{plan.simulation.preset}/ecdf.tsv",
            summary=f"simulation/{plan.simulation.preset}/summary.txt",
        ),
        done=touch(plan.mark(SIMULATION_TABLES)),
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
        outcomes=simulation_files,
    shell:
        "{params.command} {log:q} {params.outdir:q} {params.preset} {params.outcomes:q}"


rule simulation_figures:
    input:
        tables=plan.mark(SIMULATION_TABLES),
        stale=remade_if_stale(SIMULATION_FIGURES),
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
        simulation_results,
        rules.simulation_figures.output,
        for_snakemakes_report(
            [*rules.simulation_figures_folder.output, plan.simulated / "rates.tsv"]
        ),
