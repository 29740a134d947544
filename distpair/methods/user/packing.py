"""Pickling a user's function by value, and taking a fingerprint of it.

Workers need not be able to import the function. It travels with everything that it refers to in
the user's own code: helper functions, classes and constants. Libraries travel by name. A module is
the user's own if it belongs to the function's package, or is not installed as a library.
"""

import io
import site
import sys
import sysconfig
import threading
from collections.abc import Callable, Iterator
from functools import cache, lru_cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np
import xxhash

_REGISTERING = threading.Lock()  # cloudpickle's list of modules to pickle by value is global.
_CACHED_FUNCTION = type(cache(len))


def pack(function: Callable[..., Any], package: str) -> bytes:
    """Pickle `function`, which belongs to the top-level package or module named `package`."""
    with _REGISTERING:
        registered = cloudpickle.list_registry_pickle_by_value()
        names = [name for name in list(sys.modules) if _is_own(name, package)]
        modules = [sys.modules[name] for name in names if name not in registered]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            _Packer(buffer := io.BytesIO()).dump(function)
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)
    return buffer.getvalue()


def fingerprint(function: Callable[..., Any], package: str) -> str:
    """Return a digest of the code and the values that `pack` would send.

    The pickle itself will not do. It differs from one process to the next, and it holds file names
    and line numbers, so a moved file or a new comment would keep a run from resuming.
    """
    return _Digest(package).of(function)


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: object) -> Any:
        if isinstance(value, _CACHED_FUNCTION):  # It would be pickled by name, so wrap it anew.
            return lru_cache(**value.cache_parameters()), (value.__wrapped__,)
        reduced = super().reducer_override(value)
        if isinstance(value, type) and isinstance(reduced, tuple) and len(reduced) > 2:
            # cloudpickle gives a class an id, under which all its copies in a process are one
            # class. Without the id, each copy has attributes of its own.
            build, (*arguments, _id, extra), *state = reduced
            return build, (*arguments, None, extra), *state
        return reduced


class _Digest:
    """Walks the objects that a function refers to, in an order that no process differs in."""

    def __init__(self, package: str) -> None:
        self._package = package
        self._ancestors: list[int] = []

    def of(self, value: Any) -> str:
        if id(value) in self._ancestors:  # A cycle, such as a function that calls itself.
            return str(self._ancestors.index(id(value)))
        self._ancestors.append(id(value))
        digest = xxhash.xxh3_128(type(value).__name__.encode())
        for part in self._parts(value):
            digest.update(part.encode(errors="surrogatepass") if isinstance(part, str) else part)
        self._ancestors.pop()
        return digest.hexdigest()

    def _parts(self, value: Any) -> Iterator[str | bytes]:
        if isinstance(value, str | bytes):
            yield value
        elif isinstance(value, int | float | complex | None) or value is ...:
            yield repr(value)
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            yield from (repr((value.dtype, value.shape)), value.tobytes())
        elif isinstance(value, set | frozenset):
            yield from sorted(map(self.of, value))
        elif isinstance(value, dict):
            yield from map(self.of, value.items())
        else:
            yield from map(self.of, value if type(value) in (list, tuple) else self._content(value))

    def _content(self, value: Any) -> list[Any]:
        """Return the objects that decide what a function, class, module or instance does."""
        if isinstance(value, CodeType):
            return [value.co_code, value.co_names, value.co_consts]
        if isinstance(value, FunctionType) and self._is_sent(value):
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            used = {name: value.__globals__.get(name) for name in _names_in(value.__code__)}
            return [value.__code__, value.__defaults__, value.__kwdefaults__, cells, used]
        if isinstance(value, type | ModuleType) and self._is_sent(value):
            members = {
                name: member
                for name, member in vars(value).items()
                if callable(member) or not name.startswith(("__", "_abc_"))
            }
            return [members, getattr(value, "__bases__", ())]
        if isinstance(value, FunctionType | type | ModuleType):
            return [getattr(value, "__module__", None), value.__name__]
        if callable(value) and hasattr(value, "__wrapped__"):  # Such as numba's and caches.
            return [value.__wrapped__]
        reduce = _Packer.dispatch_table.get(type(value), lambda other: other.__reduce_ex__(4))
        reduced = reduce(value)
        return [list(part) if isinstance(part, Iterator) else part for part in reduced]

    def _is_sent(self, value: FunctionType | type | ModuleType) -> bool:
        module = value.__name__ if isinstance(value, ModuleType) else str(value.__module__)
        is_local = "<" in getattr(value, "__qualname__", "")
        return is_local or module not in sys.modules or _is_own(module, self._package)


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _is_own(name: str, package: str) -> bool:
    """Tell whether the imported module `name` is the user's own code."""
    module, top = sys.modules.get(name), name.partition(".")[0]
    if name == "__main__":
        return getattr(module, "__name__", None) == name
    if top == "distpair" or top in sys.stdlib_module_names or not isinstance(module, ModuleType):
        return False
    file = str(vars(module).get("__file__"))
    is_source = file.endswith(".py") and module.__name__ == name
    return is_source and (top == package or not file.startswith(_library_folders()))


@cache
def _library_folders() -> tuple[str, ...]:
    return (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())
