from typing import TYPE_CHECKING

from palmrt.pipeline.logs import logged
from palmrt.pipeline.startup import lasting_imports

with lasting_imports():
    from palmrt.simulation.demo import write_demo

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake.log[0]):
    write_demo(snakemake.output.table)
