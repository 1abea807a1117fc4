from pathlib import Path
from typing import TYPE_CHECKING

from palmrt.pipeline.startup import lasting_imports

with lasting_imports():
    from palmrt.config.analysis import Analysis
    from palmrt.pipeline.gather import gather
from palmrt.pipeline.logs import logged

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake.log[0]):
    gather(Analysis(**snakemake.params.config), Path(snakemake.output.results).parent)
