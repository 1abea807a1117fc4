import sys
from pathlib import Path

from palmrt.pipeline.process import lasting_imports, logged

with lasting_imports():
    from palmrt.simulation.rates import tabulate_study
    from palmrt.simulation.study_figures import write_simulation_figures

log, outdir, preset, *outcomes = sys.argv[1:]
with logged(log):
    tabulate_study(outcomes, Path(outdir), preset)
    write_simulation_figures(Path(outdir), preset)
