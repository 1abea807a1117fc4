from pathlib import Path
from typing import TYPE_CHECKING

from palmrt.pipeline.logs import logged
from palmrt.pipeline.startup import lasting_imports

with lasting_imports():
    from palmrt.report.figures.writing import write_figures
    from palmrt.report.folder import ResultFolder

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake.log[0]):
    write_figures(ResultFolder(Path(snakemake.output.figures).parent), snakemake.threads)
