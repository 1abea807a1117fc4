import sys

from palmrt.pipeline.process import lasting_imports

with lasting_imports():
    from palmrt.analysis.job import run_job

run_job(*sys.argv[1:])
