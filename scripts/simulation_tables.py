import sys
from pathlib import Path

from palmrt.pipeline.process import imports_of_a_step, logged

with imports_of_a_step():
    from palmrt.simulation.rates import tabulate_study

log, outdir, preset, *outcomes = sys.argv[1:]
with logged(log):
    tabulate_study(outcomes, Path(outdir), preset)
