import sys
from pathlib import Path

from palmrt.pipeline.process import imports_of_a_step, logged

with imports_of_a_step():
    from palmrt.pipeline.steps.reporting import own_study
    from palmrt.report.saving import write_workbook

log, outdir = sys.argv[1:]
with logged(log):
    write_workbook(own_study(Path(outdir)))
