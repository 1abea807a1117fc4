import sys
from pathlib import Path

from palmrt.pipeline.process import lasting_imports, logged

with lasting_imports():
    from palmrt.report.folder import ResultFolder
    from palmrt.report.page import write_page

log, outdir = sys.argv[1:]
with logged(log):
    write_page(ResultFolder(Path(outdir)))
