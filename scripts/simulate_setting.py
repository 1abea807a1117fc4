import json
import sys
from functools import partial

from palmrt.pipeline.bundling import run_bundle
from palmrt.pipeline.process import lasting_imports

with lasting_imports():
    from palmrt.simulation.trials import simulate_setting

settings = json.load(sys.stdin)
run_bundle({name: partial(simulate_setting, each) for name, each in settings.items()}, sys.argv[1])
