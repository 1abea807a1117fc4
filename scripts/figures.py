import sys
from pathlib import Path

from palmrt.pipeline.process import imports_of_a_step, logged, piped_config

with imports_of_a_step():
    import palmrt.report.figures.catalogue  # noqa: F401 (`write_figures` imports it late)
    from palmrt.pipeline.steps.reporting import own_study
    from palmrt.report.saving import write_figures

log, outdir, threads = sys.argv[1:]
with logged(log):
    write_figures(own_study(Path(outdir), config=piped_config()), int(threads))
