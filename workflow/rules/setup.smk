# What the analysis and the simulations share.
from palmrt.bundle import ROOT
from palmrt.inference.registry import KERNEL_FAMILIES
from palmrt.pipeline.session import Session

palmrt_session = Session(workflow, config)
PALMRT_OUT = palmrt_session.plan.out
PALMRT_WORK = palmrt_session.plan.work
PALMRT_LOGS = palmrt_session.plan.logs
PALMRT_ENVIRONMENT = str(ROOT / "envs" / "palmrt.yaml")

for warning in palmrt_session.warnings:
    logger.warning(f"palmrt: {warning}")


# Compile once, before the fan-out. The output says where the machine code is.
rule compile_kernels:
    output:
        PALMRT_WORK / "kernels" / "{family}.txt",
    log:
        PALMRT_LOGS / "kernels" / "palmrt-{family}.log",
    wildcard_constraints:
        family="|".join(KERNEL_FAMILIES),
    group:
        "kernels"
    conda:
        PALMRT_ENVIRONMENT
    resources:
        mem_mb=lambda wildcards, attempt: 1000 * attempt,
        runtime=lambda wildcards, attempt: 10 * attempt,
    params:
        command=palmrt_session.command("compile_kernels.py"),
    shell:
        "{params.command} {wildcards.family} > {output:q} 2> {log:q}"


if not palmrt_session.is_embedded:
    # The logger plugin, if it is in use, learns of the run from this record.
    logger.info(f"The result folder is {PALMRT_OUT}", extra={"palmrt_session": palmrt_session})

    onstart:
        palmrt_session.start()

    onsuccess:
        palmrt_session.print_last_words()

    onerror:
        palmrt_session.print_mistakes()
