"""The decorators that make a function a cached numba kernel.

Numba is not imported until a kernel is first called, so a command that runs none starts quickly.

Write kernels as plain loops. Numba has to compile its own version of each numpy routine that they
use, which takes seconds for a sort, or for assigning one array to a slice of another.
"""

from collections.abc import Callable
from functools import cached_property, update_wrapper
from operator import attrgetter
from typing import Any, TypeVar, cast

from proxbench.compiling import compiler
from proxbench.kernel_cache import KernelFiles, kernel_folder

Function = TypeVar("Function", bound=Callable[..., Any])

_REORDERED_SUMS = {"reassoc", "contract", "nsz"}

_pending_overloads: list[tuple[Callable[..., Any], Callable[..., Any], object]] = []
"""Functions that numba has yet to be told of: each with what picks its body, and its `fastmath`."""

_pending_routines: list["Routine"] = []
"""Those that the linker has yet to be told of."""


class _Kernel:
    """Stands for numba's dispatcher of a function, which it makes when that is first needed."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        update_wrapper(self, function)
        self._function, self._options = function, options

    def _make(self, **more: Any) -> Any:
        import numba
        from numba.core.compiler_lock import global_compiler_lock

        compiler()  # which watches from now on
        # No kernel is passed to another as a value, which is what a C wrapper is for.
        options = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
        with global_compiler_lock:  # which also stops any clock
            while _pending_overloads:
                function, pick_body, fastmath = _pending_overloads.pop()
                flags = {"fastmath": fastmath, "error_model": "numpy", "forceinline": True}
                numba.extending.overload(function, flags, strict=False)(pick_body)
            while _pending_routines:
                _pending_routines.pop().register_symbol()
            # Numba reads the folder when it decorates. Other libraries' kernels keep theirs.
            usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(kernel_folder())
            try:
                return numba.njit(**options, **self._options, **more)(self._function)
            finally:
                numba.config.CACHE_DIR = usual

    @cached_property
    def _dispatcher(self) -> Any:
        dispatcher = self._make(cache=True)
        if stored := getattr(dispatcher, "_cache", None):
            stored._cache_file = KernelFiles(self._function)
        return dispatcher

    # A property that is written in C adds no Python frame to each call.
    __call__ = property(attrgetter("_dispatcher"))

    @property
    def _numba_type_(self) -> Any:
        """Numba asks for this when it compiles a kernel that calls this one."""
        return self._dispatcher._numba_type_


class _Helper(_Kernel):
    """Kernels get a copy with no wrapper for Python and no file, which is quicker to compile."""

    @cached_property
    def _for_kernels(self) -> Any:
        return self._make(no_cpython_wrapper=True)

    @property
    def _numba_type_(self) -> Any:
        return self._for_kernels._numba_type_


def kernel(function: Function) -> Function:
    """Compile with IEEE arithmetic, in the order written."""
    return cast(Function, _Kernel(function, fastmath=False))


def helper(function: Function) -> Function:
    """Compile a small function into the kernels that call it."""
    return cast(Function, _Helper(function, fastmath=False, forceinline=True))


def reduction(function: Function) -> Function:
    """Compile a helper whose sums may be reordered, which lets them use vector instructions."""
    return cast(Function, _Kernel(function, fastmath=_REORDERED_SUMS, forceinline=True))


def passed_on(function: Function) -> Function:
    """Compile a reduction that kernels pass as an argument. Any other would spoil their cache."""
    _pending_overloads.append((function, lambda *_: function, _REORDERED_SUMS))
    return function


def method(name: str) -> Callable[..., Any]:
    """A helper that calls the method of this name of its first argument, which is a NamedTuple.

    The method is chosen when the kernel is compiled. A class that lacks it is an error then.
    """

    def call(owner: Any, *arguments: Any) -> Any:
        return getattr(owner, name)(*arguments)

    _pending_overloads.append((call, lambda owner, *_: getattr(owner.instance_class, name), False))
    return call


class Routine:
    """One of scipy's BLAS or LAPACK, for kernels. Each argument is the `.ctypes` of an array.

    Kernels know it by name, and not by address, so they can be cached. Numba's own wrappers take
    seconds to compile, lack the symmetric product, and raise on a singular matrix.
    """

    def __init__(self, library: str, name: str, arguments: int) -> None:
        self._module, self._name = f"scipy.linalg.cython_{library}", name
        self._symbol, self._arguments = f"proxbench_{name}", arguments
        _pending_routines.append(self)

    def register_symbol(self) -> None:
        from llvmlite.binding import add_symbol
        from numba.extending import get_cython_function_address

        add_symbol(self._symbol, get_cython_function_address(self._module, self._name))

    @property
    def _numba_type_(self) -> Any:
        from numba import types

        return types.ExternalFunction(self._symbol, types.void(*[types.voidptr] * self._arguments))
