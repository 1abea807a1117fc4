import sys
from pathlib import Path

from palmrt.pipeline.process import lasting_imports, logged

with lasting_imports():
    from palmrt.report.folder import ResultFolder
    from palmrt.report.workbook import write_workbook

log, outdir = sys.argv[1:]
with logged(log):
    write_workbook(ResultFolder(Path(outdir)))
