import sys
from pathlib import Path

from palmrt.pipeline.process import imports_of_a_step, logged

with imports_of_a_step():
    from palmrt.simulation.study_figures import write_simulation_figures

log, outdir, preset = sys.argv[1:]
with logged(log):
    write_simulation_figures(Path(outdir), preset)
