"""How kernels are compiled: serial, without the GIL, and cached on disk where that is possible."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy.typing as npt

Array = npt.NDArray[Any]
_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile a function over plain arrays. Dask supplies the threads."""
    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    try:
        compiled.enable_caching()
    except RuntimeError:  # No cache folder is writable: compile in each process.
        compiled = numba.njit(nogil=True, error_model="numpy")(function)
    return cast("_Function", compiled)


def inline(function: _Function) -> _Function:
    """Compile a helper into each kernel that calls it, so that its arrays cost no refcounts."""
    return cast("_Function", numba.njit(inline="always", error_model="numpy")(function))
