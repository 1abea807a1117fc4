import sys
from pathlib import Path

from palmrt.pipeline.process import imports_of_a_step, logged

with imports_of_a_step():
    from palmrt.pipeline.steps.gather import gather

log, outdir, main_outdir = sys.argv[1:]
with logged(log):
    gather(Path(outdir), Path(main_outdir))
