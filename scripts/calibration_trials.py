import sys
from pathlib import Path

from palmrt.pipeline.process import imports_of_a_step, logged, piped_config

with imports_of_a_step():
    from palmrt.pipeline.steps.calibrate import run_part

log, outdir, part, trials = sys.argv[1:]
with logged(log):
    run_part(piped_config(), Path(outdir) / "cohort", int(part), trials)
