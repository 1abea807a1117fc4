import sys
from pathlib import Path

from palmrt.pipeline.process import imports_of_a_step, logged, piped_config

with imports_of_a_step():
    from palmrt.pipeline.steps.prepare import prepare

log, outdir, key = sys.argv[1:]
with logged(log):
    prepare(piped_config(), Path(outdir), key)
