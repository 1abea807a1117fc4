import sys

from palmrt.pipeline.process import imports_of_a_step

with imports_of_a_step():
    from palmrt.inference.dispatch import compile_kernels

compile_kernels(sys.argv[1:])
