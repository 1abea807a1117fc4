import sys
from pathlib import Path

from palmrt.pipeline.process import lasting_imports, logged, piped_config

with lasting_imports():
    from palmrt.pipeline.steps.finish import draw

log, data, threads = sys.argv[1:]
with logged(log):
    draw(piped_config(), Path(data), int(threads))
