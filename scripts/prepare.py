from typing import TYPE_CHECKING

from palmrt.pipeline.logs import logged
from palmrt.pipeline.startup import lasting_imports

with lasting_imports():
    from palmrt.config.analysis import Analysis
    from palmrt.pipeline.prepare import prepare

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake.log[0]):
    prepare(Analysis(**snakemake.params.config), snakemake.output.cohort, snakemake.params.key)
