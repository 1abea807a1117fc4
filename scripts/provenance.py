import sys
from pathlib import Path

from palmrt.pipeline.process import imports_of_a_step, logged, piped_config

with imports_of_a_step():
    from palmrt.pipeline.steps.gather import write_provenance

log, outdir = sys.argv[1:]
with logged(log):
    write_provenance(piped_config(), Path(outdir))
