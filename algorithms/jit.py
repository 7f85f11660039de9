"""How every numerical kernel is compiled, and the small steps that many share."""

import contextlib
import functools
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.compiler import Compiler
from numba.extending import register_jitable

from .arrays import Floats, Real

_Function = TypeVar("_Function", bound=Callable[..., Any])
# Sums may be reordered, so that loops vectorise. NaN and infinity keep their meaning.
OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_step_fingerprints: dict[int, int] = {}
_kernel_names: set[str] = set()


class _Cache(FunctionCache):
    """It only saves time, so a full disk or a torn file must not stop a kernel."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # Unpickling a torn file can raise anything.
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(sig, data)


class _Unoptimised(Compiler):
    """For steps that hold many others. The kernel that they end up in optimises them anyway."""

    def define_pipelines(self) -> Any:
        state = self.state
        state.library = state.targetctx.codegen().create_library(state.func_id.func_qualname)
        state.library.enable_object_caching()
        state.library._optimize_final_module = lambda: None
        return super().define_pipelines()


def compiled(**options: Any) -> Callable[[_Function], _Function]:
    """numba's `njit` without the GIL, kept on disk if there is a folder to write to."""

    def decorate(function: _Function) -> _Function:
        dispatcher: Any = numba.njit(nogil=True, **options)(function)
        with contextlib.suppress(RuntimeError, OSError):  # With no such folder, each process compiles for itself.
            dispatcher._cache = _Cache(function)
        return dispatcher

    return decorate


def kernel(function: _Function) -> _Function:
    """Compile once, keep on disk, and release the GIL."""
    # numba notices a change to the kernel's own file only, so its steps and numbers go into its name on disk.
    function.__qualname__ += f"_{_fingerprint(function):x}"
    _kernel_names.add(function.__qualname__)
    return compiled(**OPTIONS)(function)


def kernel_count() -> int:
    """In the modules that have been imported."""
    return len(_kernel_names)


def step(function: _Function) -> _Function:
    """A part of kernels, which is compiled into each. Called from Python, it stays plain Python."""
    return _compiled_in(function, _nrt=True)


def stage_step(function: _Function) -> _Function:
    """A step on a stage's whole state. It may neither make an array nor get one back from a `step`.

    It counts no references to arrays, which for so many would take longer to compile than all that it does.
    """
    return _compiled_in(function, _nrt=False, pipeline_class=_Unoptimised)


def view_step(function: _Function) -> _Function:
    """A line that returns a part of an array, to any kind of step."""
    inlined = numba.njit(inline="always")(function)
    _step_fingerprints[id(inlined)] = _fingerprint(function)
    return cast(_Function, inlined)


def _compiled_in(function: _Function, **options: Any) -> _Function:
    _step_fingerprints[id(function)] = _fingerprint(function)
    # A step that is not inlined is optimised twice, and a process that compiles runs the other copy than one that
    # loads from disk. Their sums are then in another order, and a first run would differ from every later one.
    return cast(_Function, register_jitable(forceinline=True, **OPTIONS, **options)(function))


def _fingerprint(function: Callable[..., Any]) -> int:
    """It changes with the function's file, and with any number or step in sight there, however far those reach."""
    seen = list(function.__globals__.values())
    numbers = [each for each in seen if _is_numbers(each)]
    steps = [_step_fingerprints[id(each)] for each in seen if id(each) in _step_fingerprints]
    return zlib.crc32(repr([_checksum(__file__), _checksum(function.__code__.co_filename), numbers, steps]).encode())


def _is_numbers(value: Any) -> bool:
    return all(map(_is_numbers, value)) if isinstance(value, tuple) else isinstance(value, int | float | np.number)


@functools.cache
def _checksum(file: str) -> int:
    return zlib.crc32(Path(file).read_bytes())


@step
def ramp(value: float, low: float, high: float) -> float:
    """0 up to `low`, 1 from `high`, and a straight line between: a threshold that makes no step."""
    return 0.0 if value <= low else 1.0 if value >= high else (value - low) / (high - low)


@step
def dot(first: Floats, second: Floats) -> float:
    """numba's own needs BLAS, and is slow to compile."""
    total = 0.0
    for index in range(first.size):
        total += first[index] * second[index]
    return total


@step
def add_scaled(total: Floats, factor: Real, part: Floats) -> None:
    for index in range(total.size):
        total[index] += factor * part[index]


@step
def rotate(first: Floats, second: Floats, cos: Real, sin: Real) -> None:
    for index in range(first.size):
        one, other = first[index], second[index]
        first[index], second[index] = cos * one + sin * other, cos * other - sin * one


@kernel
def _bytes_to_cache_line(space: Floats) -> int:
    return (64 - np.int64(space.ctypes.data) % 64) % 64  # pyright: ignore[reportReturnType]


def kernel_folder() -> Path | None:
    """Where this folder's kernels are kept, if there is anywhere."""
    path = cast(Any, _bytes_to_cache_line).stats.cache_path
    return Path(path) if path else None


def aligned_empty(rows: int, columns: int, dtype: type[np.floating[Any]]) -> Floats:
    """An array that starts on a cache line, so that no vector load straddles two."""
    space: Any = np.empty(rows * columns * np.dtype(dtype).itemsize + 64, np.uint8)
    return np.ndarray((rows, columns), dtype, space, _bytes_to_cache_line(space))
