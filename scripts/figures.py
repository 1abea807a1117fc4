import sys
from pathlib import Path

from palmrt.pipeline.process import lasting_imports, logged

with lasting_imports():
    from palmrt.report.figures.catalogue import write_figures
    from palmrt.report.folder import ResultFolder

log, outdir, threads = sys.argv[1:]
with logged(log):
    write_figures(ResultFolder(Path(outdir)), int(threads))
