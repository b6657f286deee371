"""Compiles and launches the kernels of the ``.cu`` files in this folder."""

import operator
import re
from collections.abc import Iterator
from functools import cache
from typing import Any

import cupy
import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from gbvp.kernels._cupy._source import OPTIONS, source

_TYPES = {
    "double": np.float64,
    "double2": np.complex128,
    "float": np.float32,
    "long long": np.int64,
    "int": np.int32,
    "bool": np.bool_,
}


def to_device(array: ArrayLike, dtype: DTypeLike | None = None) -> cupy.ndarray:
    """A copy on the device, in C order."""
    return cupy.asarray(np.ascontiguousarray(array, dtype=dtype))


def launch(file: str, name: str, blocks: int | tuple[int, ...], threads: int, *arguments: Any) -> None:
    """Run a kernel of a ``.cu`` file. No blocks is no work.

    CuPy passes bare bytes and checks nothing. So numbers are cast here to the types that the kernel
    declares, and arrays must be on the device, in C order and of the declared type.
    """
    grid = tuple(int(size) for size in np.atleast_1d(blocks))
    kernel, parameters = _kernel(source(file), name)
    if len(arguments) != len(parameters):
        raise TypeError(f"{name} takes {len(parameters)} arguments, not {len(arguments)}")
    if all(grid):
        kernel(grid, (threads,), tuple(map(_argument, parameters, arguments)))


def free_bytes() -> int:
    """What can still be allocated: the device's free memory and the pool's, within the pool's limit."""
    pool = cupy.get_default_memory_pool()
    free = cupy.cuda.runtime.memGetInfo()[0] + pool.free_bytes()
    return int(min(free, pool.get_limit() - pool.used_bytes()) if pool.get_limit() else free)


def chunks(count: int, bytes_each: float, most: int = 2**20) -> Iterator[slice]:
    """Slices of at most `most` items that fill at most 40% of the free memory.

    That leaves room for the last chunk's arrays, which live until their names are bound again.
    """
    size = int(np.clip(0.4 * free_bytes() // max(bytes_each, 1), 1, most))
    for start in range(0, count, size):
        yield slice(start, min(start + size, count))


def probe() -> None:
    """Compile and run a kernel, and raise whatever keeps that from giving the right answer."""
    total = cupy.zeros(1, dtype=np.float64)
    launch("probe.cu", "probe", 1, 64, to_device(np.arange(100.0)), 100, total)
    if (answer := cupy.asnumpy(total)[0]) != 4950:
        raise RuntimeError(f"a test kernel gave {answer}, not 4950")


@cache
def _module(text: str) -> cupy.RawModule:
    return cupy.RawModule(code=text, options=OPTIONS)


@cache
def _kernel(text: str, name: str) -> tuple[cupy.RawKernel, list[str]]:
    declared = re.search(rf"\b{name}\s*\(([^)]*)\)\s*\{{", re.sub(r"//.*", "", text))
    if declared is None:
        raise LookupError(f"there is no kernel named {name}")
    return _module(text).get_function(name), [" ".join(part.split()) for part in declared[1].split(",")]


def _argument(parameter: str, value: Any) -> Any:
    words = [word for word in re.findall(r"\w+", parameter)[:-1] if word not in ("const", "__restrict__")]
    kind = _TYPES[" ".join(words)]
    if "*" not in parameter:
        return kind(operator.index(value) if issubclass(kind, np.integer) else value)
    if not (isinstance(value, cupy.ndarray) and value.dtype == kind and value.flags.c_contiguous):
        raise TypeError(f"'{parameter}' needs an array of {kind.__name__} on the device, in C order")
    return value
