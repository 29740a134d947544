"""The Python keywords of the public functions."""

import inspect
import os
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from distpair.options.base import Options

Methods = str | Callable[..., Any] | Sequence[str | Callable[..., Any]] | None
Location = str | os.PathLike[str]

_Function = TypeVar("_Function", bound=Callable[..., Any])
_SHARED = (
    "In place of a file, an option may be a table or a list, and a method may be a function.\n"
    "docs/python.md has the further keywords, for the input, the methods and the cluster."
)


def takes_options(struct: type[Options], command: str) -> Callable[[_Function], _Function]:
    """List a command's own options in the signature and the docstring of a function.

    The function takes them as `**keywords`. This is for `help()` and for editors' completion.
    """

    def decorate(function: _Function) -> _Function:
        signature, listed, lines = inspect.signature(function), [], []
        for declared in struct.declared(command, nested=False):
            default = None if declared.default in ((), (None,), "") else declared.default
            default = inspect.Parameter.empty if declared.is_required else default
            kind = inspect.Parameter.KEYWORD_ONLY
            listed.append(inspect.Parameter(declared.name, kind, default=default))
            lines.append(f"    {declared.name}: {declared.description}")
        parameters = sorted([*listed, *signature.parameters.values()], key=lambda each: each.kind)
        vars(function)["__signature__"] = signature.replace(parameters=parameters)
        sections = [inspect.getdoc(function) or "", "\n".join(["Options:", *lines]), _SHARED]
        function.__doc__ = "\n\n".join(sections)
        return function

    return decorate
