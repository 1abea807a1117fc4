import sys
from pathlib import Path

from palmrt.pipeline.process import lasting_imports, logged, piped_config

with lasting_imports():
    from palmrt.pipeline.steps.calibrate import run_part

log, data, part = sys.argv[1:]
with logged(log):
    run_part(piped_config(), Path(data), int(part))
