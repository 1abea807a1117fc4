from pathlib import Path
from typing import TYPE_CHECKING

from palmrt.pipeline.logs import logged
from palmrt.pipeline.startup import lasting_imports

with lasting_imports():
    from palmrt.report.folder import ResultFolder
    from palmrt.report.page import write_page

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake.log[0]):
    write_page(ResultFolder(Path(snakemake.output.page).parent))
