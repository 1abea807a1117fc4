import sys
from pathlib import Path

from palmrt.pipeline.process import lasting_imports, logged

with lasting_imports():
    from palmrt.pipeline.steps.reporting import own_study
    from palmrt.report.saving import write_page

log, outdir = sys.argv[1:]
with logged(log):
    write_page(own_study(Path(outdir), "figures"))
