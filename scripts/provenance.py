import sys
from pathlib import Path

from palmrt.pipeline.process import lasting_imports, logged, piped_config

with lasting_imports():
    from palmrt.pipeline.steps.gather import write_provenance

log, outdir = sys.argv[1:]
with logged(log):
    write_provenance(piped_config(), Path(outdir))
