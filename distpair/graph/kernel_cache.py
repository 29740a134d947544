"""numba's disk cache, made safe for kernels that share helpers and for workers that share a folder.

numba's own notices a change only in the kernel's file, lets two processes that save different
signatures at once overwrite each other's code, and loads the whole compiler before any kernel.
"""

import sys
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys


class KernelCache(FunctionCache):  # type: ignore[misc]
    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)  # All that compiled code needs of the compiler.
        self._select(signature, context.codegen())
        return self._load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        self._select(signature, compiled.codegen)
        with suppress(OSError):  # A full disk costs only another compilation.
            super().save_overload(signature, compiled)

    def _select(self, signature: Any, codegen: Any) -> None:
        """Give each signature and processor files of their own. numba's compiler lock is held."""
        variant = zlib.crc32(repr((signature, codegen.magic_tuple())).encode())
        sources = sorted(_modules_behind(self._py_func.__module__))
        self._cache_file = IndexDataCacheFile(
            self.cache_path,
            f"{self._impl.filename_base}.{variant:08x}",
            list(map(_checksum, sources)),
        )


@cache
def _modules_behind(module: str) -> frozenset[str]:
    """A module, and those whose compiled helpers it uses, however indirectly."""
    homes = {
        value.__module__
        for value in vars(sys.modules[module]).values()
        if type(value).__module__.startswith("numba.") and hasattr(value, "__wrapped__")
    }
    helpers = (home for home in homes - {module} if home.startswith("distpair."))
    return frozenset([module]).union(*map(_modules_behind, helpers))


@cache
def _checksum(module: str) -> int:
    return zlib.crc32(Path(str(sys.modules[module].__file__)).read_bytes())
