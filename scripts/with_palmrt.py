"""Run a script in an environment that has palmrt's dependencies, but not palmrt itself.

Putting palmrt's parent folder on the path would bring that installation's NumPy along with it.
"""

import runpy
import sys
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path

package, *sys.argv = sys.argv[1:]
spec = spec_from_file_location("palmrt", Path(package) / "__init__.py")
assert spec is not None and spec.loader is not None
sys.modules["palmrt"] = module_from_spec(spec)
spec.loader.exec_module(sys.modules["palmrt"])
runpy.run_path(sys.argv[0], run_name="__main__")
