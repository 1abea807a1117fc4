# The paper's simulation studies, at the settings of the chosen preset; see docs/simulation.md.

from snakemake.utils import min_version

from palmrt.pipeline.simulation_plan import SimulationPlan

min_version("9.27")


include: "rules/setup.smk"


simulations = SimulationPlan(palmrt_session)


# Sum the settings up in tables and figures, which the ledger writes.
rule simulate:
    default_target: True
    input:
        expand(PALMRT_WORK / "simulation" / "{setting}.json", setting=simulations.settings),
    log:
        PALMRT_LOGS / "palmrt-simulate.log",
    localrule: True
    conda:
        PALMRT_ENVIRONMENT
    params:
        command=palmrt_session.command("simulation_summary.py"),
        outdir=str(PALMRT_OUT),
        preset=simulations.preset,
    shell:
        "{params.command} {log:q} {params.outdir:q} {params.preset} {input:q}"


# {setting} is the key of the setting, the seed and the code.
rule simulate_setting:
    input:
        expand(PALMRT_WORK / "kernels" / "{family}.txt", family=simulations.kernels),
    output:
        PALMRT_WORK / "simulation" / "{setting}.json",
    log:
        PALMRT_LOGS / "simulation" / "{setting}.log",
    group:
        "simulation"
    conda:
        PALMRT_ENVIRONMENT
    threads: 1
    resources:
        mem_mb=simulations.needs("mem_mb"),
        runtime=simulations.needs("runtime"),
    params:
        command=palmrt_session.command("simulate_setting.py"),
        setting=simulations.as_json,
    shell:
        "{params.command} {output:q} 2> {log:q} <<< {params.setting:q}"
