"""Bringing a cached kernel back with only what running it needs. numba would also prepare to compile."""

import io
import pickle
import sys
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import llvmlite.binding as llvm

from lipwise.numba_internals import rtsys


def unpickled(content: bytes) -> Any:
    """Without importing the modules of numba that its helpers came from, one of which imports SciPy."""
    return _Unpickler(io.BytesIO(content)).load()


def rebuilt(rebuild: Callable[[Any, Any], Any], context: Any, code: tuple[Any, ...]) -> Any:
    """The result of compiling, from its stored form.

    The context is not refreshed, as that imports the rest of the compiler: machine code needs only the
    runtime, unless it hashes a string. The bitcode is parsed only if a caller of this kernel is compiled.
    """
    (name, kind, (machine_code, bitcode)), function, *rest = code
    rtsys.initialize(context)
    context.codegen()._engine._defined_symbols |= {
        function.llvm_func_name,
        function.llvm_cpython_wrapper_name,
    }
    compiled = rebuild(context, ((name, kind, (machine_code, _empty_bitcode())), function, *rest))
    compiled.library._get_module_for_linking = cache(partial(llvm.parse_bitcode, bitcode))
    return compiled


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        return partial(_environment, found) if name == "_rebuild_env" else found


def _environment(rebuild: Callable[..., Any], module: str, *rest: Any) -> Any:
    """Only code in object mode reads its module's globals."""
    return rebuild(module if module in sys.modules else "builtins", *rest)


@cache
def _empty_bitcode() -> bytes:
    return llvm.parse_assembly("").as_bitcode()
