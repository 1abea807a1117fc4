import sys

from palmrt.pipeline.process import imports_of_a_step, logged

with imports_of_a_step():
    from palmrt.simulation.demo import write_demo

log, table = sys.argv[1:]
with logged(log):
    write_demo(table)
