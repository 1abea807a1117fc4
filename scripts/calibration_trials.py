from typing import TYPE_CHECKING

from palmrt.pipeline.startup import lasting_imports

with lasting_imports():
    from palmrt.config.analysis import Analysis
    from palmrt.pipeline.calibrate import run_part
from palmrt.pipeline.logs import logged

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake.log[0]):
    run_part(
        Analysis(**snakemake.params.config),
        snakemake.input.cohort,
        int(snakemake.wildcards.part),
        snakemake.output.trials,
    )
