import sys
from functools import partial
from pathlib import Path

from palmrt.pipeline.bundling import run_bundle
from palmrt.pipeline.process import imports_of_a_step

with imports_of_a_step():
    from palmrt.analysis.job import run_job

*sources, target = map(Path, sys.argv[1:])
run_bundle({source.stem: partial(run_job, source) for source in sources}, target)
