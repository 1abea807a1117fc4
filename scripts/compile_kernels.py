import sys

from palmrt.pipeline.startup import lasting_imports

with lasting_imports():
    from palmrt.inference.warm_up import compile_kernels

compile_kernels(sys.argv[1:])
