import sys

from palmrt.pipeline.process import lasting_imports, logged

with lasting_imports():
    from palmrt.simulation.demo import write_demo

log, table = sys.argv[1:]
with logged(log):
    write_demo(table)
