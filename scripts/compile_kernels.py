import sys

from palmrt.pipeline.process import lasting_imports

with lasting_imports():
    from palmrt.inference.dispatch import compile_kernels
    from palmrt.inference.kernels.cache import cache_folder

compile_kernels(sys.argv[1:])
print(cache_folder())
