import sys
from pathlib import Path

from palmrt.pipeline.process import lasting_imports, logged, piped_config

with lasting_imports():
    from palmrt.pipeline.steps.calibrate import sum_up

log, data = sys.argv[1:]
with logged(log):
    sum_up(piped_config(), Path(data))
