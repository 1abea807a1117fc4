import json
import sys

from palmrt.pipeline.process import lasting_imports

with lasting_imports():
    from palmrt.simulation.trials import simulate_setting

simulate_setting(json.loads(sys.argv[1]), sys.argv[2])
