import json
import sys
from pathlib import Path

from palmrt.pipeline.process import lasting_imports

with lasting_imports():
    from palmrt.simulation.trials import simulate_setting

simulate_setting(json.load(sys.stdin), Path(sys.argv[1]))
