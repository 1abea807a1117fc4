import sys
from pathlib import Path

from palmrt.pipeline.process import lasting_imports, logged, piped_config

with lasting_imports():
    from palmrt.pipeline.steps.gather import gather

log, outdir, main_outdir = sys.argv[1:]
with logged(log):
    gather(piped_config(), Path(outdir), Path(main_outdir))
