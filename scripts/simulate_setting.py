import json
import sys
from functools import partial

from palmrt.pipeline.bundling import run_bundle
from palmrt.pipeline.process import imports_of_a_step

with imports_of_a_step():
    from palmrt.simulation.trials import simulate_setting

settings = json.load(sys.stdin)
run_bundle({name: partial(simulate_setting, each) for name, each in settings.items()}, sys.argv[1])
