import sys
from pathlib import Path

from palmrt.pipeline.process import imports_of_a_step, logged

with imports_of_a_step():
    from palmrt.pipeline.steps.calibrate import sum_up
    from palmrt.pipeline.steps.reporting import own_study

log, outdir, *trials = sys.argv[1:]
with logged(log):
    sum_up(own_study(Path(outdir), "figures"), trials)
