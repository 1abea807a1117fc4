import sys

from palmrt.pipeline.process import lasting_imports

with lasting_imports():
    from palmrt.pipeline.steps.job import run_jobs

run_jobs(sys.argv[1:-1], sys.argv[-1])
