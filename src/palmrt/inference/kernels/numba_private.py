"""Every use of what Numba does not document. tests/test_private_interfaces.py checks each.

Those that only save time fall back on Numba's own behaviour when the interface is not as it was
tested, so that the kernels then compile more slowly. Its documented extension interface,
which `lane_instructions` uses, is not private.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba

_NEWEST_TRIED = (0, 68)
"""A later Numba keeps its own pipeline, as a mistake in linking would crash and not raise."""
_IDLE = ("inline_closure_likes", "nopython_rewrites")
"""Numba's passes that speed up closures and arithmetic on whole arrays. No kernel has either."""


def _if_known(option: str, value: bool) -> dict[str, Any]:
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {option: value} if hasattr(CPUTargetOptions, option) else {}


def reference_counting(wanted: bool) -> dict[str, Any]:
    """The compiler option that turns reference counts off, as they cost more than a short loop."""
    return _if_known("_nrt", wanted)


def entry_points(from_python: bool) -> dict[str, Any]:
    """The options that leave out entry points which nothing calls, and so shorten compiling."""
    return _if_known("no_cfunc_wrapper", True) | _if_known("no_cpython_wrapper", not from_python)


def _pipeline(library: type, applies: Callable[[], bool]) -> type:
    """Make a compiler that puts its code in this kind of library, as long as that `applies`."""
    from numba.core.compiler import Compiler

    class Pipeline(Compiler):
        def compile_extra(self, function: Any) -> Any:
            if applies():
                self.state.library = library(self.state.targetctx.codegen(), function.__qualname__)
            return super().compile_extra(function)

        def define_pipelines(self) -> Any:
            if not applies():
                return super().define_pipelines()
            (pipeline,) = super().define_pipelines()
            pipeline.passes = [each for each in pipeline.passes if each[0].name() not in _IDLE]
            pipeline.finalize()
            return [pipeline]

    return Pipeline


@cache
def _can_compile_as_a_whole() -> bool:
    """Try it on a tiny kernel. This is asked only when something has to be compiled."""
    try:
        of_inner, of_kernel = (_pipeline(library, lambda: True) for library in _libraries())
        double = numba.njit(pipeline_class=of_inner, **entry_points(False))(lambda a: 2 * a)
        trial = numba.njit(pipeline_class=of_kernel)(lambda a: double(a) + 1)
        return bool(trial(3) == 7)
    except Exception:
        return False


@cache
def compiled_as_a_whole(is_kernel: bool) -> dict[str, Any]:
    """Give the option that keeps LLVM from working on a function until a kernel holds it.

    Numba would link each function with all that it calls, optimise that, and make machine code
    that nothing runs. The innermost ones would so be compiled again at every level above them.
    """
    if numba.version_info.short > _NEWEST_TRIED or not (libraries := _libraries()):
        return {}
    try:
        return {"pipeline_class": _pipeline(libraries[is_kernel], _can_compile_as_a_whole)}
    except ImportError:
        return {}


class _WithoutDeclarations:
    """A module of LLVM's, for Numba would set passes up even for a function without a body."""

    def __init__(self, module: Any) -> None:
        self._module = module
        self.functions = [function for function in module.functions if not function.is_declaration]

    def __getattr__(self, name: str) -> Any:
        return getattr(self._module, name)


def _libraries() -> tuple[type, ...]:
    """What holds the code of an inner function, and of a kernel."""
    try:
        from numba.core.codegen import JITCodeLibrary
    except ImportError:
        return ()
    needed = """_optimize_functions _optimize_final_module _finalize_final_module
        _verify_declare_only_symbols _get_module_for_linking"""
    if not all(hasattr(JITCodeLibrary, name) for name in needed.split()):
        return ()

    class Library(JITCodeLibrary):
        def add_linking_library(self, library: Any) -> None:
            for callee in dict.fromkeys([library, *library._linking_libraries]):
                super().add_linking_library(callee)

        def add_ir_module(self, module: Any) -> None:
            # LLVM would copy long functions into their callers too, and compile every copy.
            for function in module.functions:
                is_ours = function.name.startswith("_ZN6palmrt") and not function.is_declaration
                if is_ours and "alwaysinline" not in function.attributes:
                    function.attributes.add("noinline")
            super().add_ir_module(module)

        def _optimize_functions(self, module: Any) -> None:
            module.data_layout = self.codegen._data_layout
            super()._optimize_functions(_WithoutDeclarations(module))

    class Inner(Library):
        def finalize(self) -> None:
            self._finalized = True
            self._get_module_for_linking()  # which keeps a copy for the kernels
            for function in self.get_defined_functions():
                function.linkage = "available_externally"  # for which no code is made
            self._finalize_final_module()

        def _verify_declare_only_symbols(self) -> None:
            pass

    class Kernel(Library):
        def _optimize_final_module(self) -> None:
            self.enable_object_caching()
            # A tuple of arrays is passed as dozens of numbers. LLVM drops the unused ones only
            # if it sees every call.
            for function in self.get_defined_functions():
                if function.linkage.name == "linkonce_odr" and function.name.startswith("_ZN"):
                    function.linkage = "internal"
            super()._optimize_final_module()

    return Inner, Kernel


def ignore_literals(dispatcher: Any) -> None:
    """Numba would compile a function anew for each constant that it is given, as in `count = 0`."""
    template_for = getattr(dispatcher, "get_call_template", None)
    if template_for is not None:
        plain = numba.types.unliteral
        dispatcher.get_call_template = lambda args, kws: template_for([*map(plain, args)], kws)


@contextmanager
def caching_in(folder: Path) -> Iterator[None]:
    """Numba reads its setting as it decorates. The environment variable would bind all packages."""
    config: Any = numba.config
    previous = config.CACHE_DIR
    config.CACHE_DIR = str(folder)
    try:
        yield
    finally:
        config.CACHE_DIR = previous


def store_in(folder: Path, dispatcher: Any) -> None:
    """Numba names a cache after the source's path and date, which other installations do not share.

    The folder's own name already stands for the source.
    """
    with suppress(ImportError, AttributeError, TypeError):
        from numba.core.caching import IndexDataCacheFile

        cache = dispatcher._cache
        cache._cache_file = IndexDataCacheFile(str(folder), cache._impl.filename_base, folder.name)
        cache._cache_path = cache._impl.locator._cache_path = str(folder)


def load_without_compiler(dispatcher: Any) -> None:
    """Have a cached function load its machine code without first importing Numba's compiler.

    Numba imports all that it could compile, SciPy included, before it looks in its cache, and that
    would double a job's start-up. Stored code needs only the runtime that allocates arrays.
    """
    cache = getattr(dispatcher, "_cache", None)
    if cache is None or not hasattr(cache, "load_overload"):
        return
    load_as_numba_does = cache.load_overload

    def load(signature: Any, context: Any) -> Any:
        try:
            from numba.core.runtime import rtsys

            rtsys.initialize(context)
            return cache._load_overload(signature, context)
        except Exception:
            return load_as_numba_does(signature, context)

    cache.load_overload = load


# What the code generator's context gives to an operation that is being lowered.


def converted(context: Any, builder: Any, value: Any, kind: Any, wanted: Any) -> Any:
    return context.cast(builder, value, kind, wanted)


def conversion_to_float(context: Any, kind: Any) -> Any:
    """How readily a type becomes a float, which decides among an operation's signatures."""
    return context.can_convert(kind, numba.float64)


def array_parts(context: Any, builder: Any, kind: Any, array: Any) -> tuple[Any, Any]:
    """The address of its entries, and its shape."""
    fields = context.make_helper(builder, kind, array)
    return fields.data, fields.shape


def iteration_step(context: Any, builder: Any, kind: Any, item: Any, is_valid: Any) -> Any:
    pair = context.make_helper(builder, kind)
    pair.first = item
    pair.second = is_valid
    return pair._getvalue()


def constant_bytes(context: Any, builder: Any, content: bytes, name: str) -> Any:
    return context.insert_const_bytes(builder.module, content, name)


def nothing(context: Any) -> Any:
    """What an operation without a result returns."""
    return context.get_dummy_value()
