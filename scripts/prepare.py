import json
import sys
from pathlib import Path

from palmrt.pipeline.process import lasting_imports, logged, piped_config

with lasting_imports():
    from palmrt.pipeline.steps.prepare import prepare

log, data, tables, *comparison = sys.argv[1:]
with logged(log):
    prepare(piped_config(), Path(data), json.loads(tables), *comparison)
