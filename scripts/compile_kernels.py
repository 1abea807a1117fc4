import sys

from palmrt.pipeline.process import lasting_imports

with lasting_imports():
    from palmrt.inference.dispatch import compile_kernels

compile_kernels(sys.argv[1:])
