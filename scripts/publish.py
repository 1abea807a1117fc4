import sys
from pathlib import Path

from palmrt.pipeline.process import lasting_imports, logged, piped_config

with lasting_imports():
    from palmrt.pipeline.steps.finish import publish

log, data, receipt = sys.argv[1:]
with logged(log):
    publish(piped_config(), Path(data), Path(receipt))
