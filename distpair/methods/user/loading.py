"""Turning a user's function, or its name, into a `Method` that can travel to the workers."""

import importlib
import importlib.util
import os
import pkgutil
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from distpair.core.method import Method
from distpair.errors import InputError
from distpair.methods.user.packing import fingerprint, pack
from distpair.options.base import require


def method_of(function: Callable[..., Any] | str) -> Method:
    """Return the record for a function, or for one that is named as "module:function"."""
    if isinstance(function, str):
        function = import_function(function)
    origin = function
    while isinstance(origin, partial):
        origin = origin.func
    name = getattr(origin, "__name__", type(origin).__name__)
    package = str(getattr(origin, "__module__", "")).partition(".")[0]
    try:
        code, digest = pack(function, package), fingerprint(function, package)
    except Exception as error:  # Pickling runs the user's code, which may raise anything.
        raise InputError(
            f"the function {name} cannot be sent to the workers: {error}. Create open files, "
            "connections and locks inside the function. A module of your own that it refers to is "
            "sent whole, so import only the names that it needs."
        ) from None
    family = "user.family:UserFunctions"
    return Method(name, family, name, "", in_paper=False, code=code, fingerprint=digest)


def import_function(path: str, folders: Sequence[Path] = ()) -> Callable[..., Any]:
    """Import "module:function", looking first in `folders` and in the current folder."""
    module, _, name = path.partition(":")
    is_valid = all(part.isidentifier() for part in (*module.split("."), *name.split(".")))
    require(
        is_valid and not module.endswith(".py"),
        f"{path!r} does not name a function. Write module:function, as in my_methods:two_steps "
        "for the file my_methods.py in the current folder.",
    )
    searched = [*map(os.fspath, folders), os.getcwd()]
    _refuse_namesake(module, searched)
    sys.path[:0] = searched
    importlib.invalidate_caches()
    try:
        function: Callable[..., Any] = pkgutil.resolve_name(path)
    except Exception as error:  # Importing runs the user's code.
        raise InputError(f"cannot import {path}: {type(error).__name__}: {error}") from error
    finally:
        for folder in searched:
            sys.path.remove(folder)
    require(callable(function), f"{path} is not a function.")
    return function


def _refuse_namesake(module: str, folders: Sequence[str]) -> None:
    """Python would silently reuse a module of the same name that it imported from elsewhere."""
    files = (Path(folder, f"{module}.py") for folder in folders)
    file = next((file for file in files if file.exists()), None)
    if file and module in sys.modules:
        imported = getattr(sys.modules[module], "__file__", None)
        require(
            imported is not None and Path(imported).resolve() == file.resolve(),
            f"another module named {module} is imported already. Give {file} another name.",
        )
