"""What every group of options shares: type checks, and errors that name the option."""

import difflib
import os
import re
from collections.abc import Collection, Mapping
from typing import Any, Self, get_args, get_origin

import msgspec

from distpair.errors import InputError


class Options(msgspec.Struct, frozen=True, kw_only=True):
    """A group of options. Subclasses check their ranges in `__post_init__`."""

    @classmethod
    def pick(cls, keywords: Mapping[str, Any]) -> Self:
        """Build the group from those of `keywords` that belong to it; None means the default."""
        values = {
            field.name: _plain(keywords[field.name], repeatable=_is_repeatable(field.type))
            for field in msgspec.structs.fields(cls)
            if keywords.get(field.name) is not None
        }
        try:
            return msgspec.convert(values, cls)
        except msgspec.ValidationError as error:
            named = re.fullmatch(r"(.*) - at `\$\.(\w+).*`", str(error), re.DOTALL)
            raise InputError(f"{named[2]}: {named[1]}" if named else str(error)) from None

    def as_dict(self) -> dict[str, Any]:
        """The options as JSON would hold them."""
        plain: dict[str, Any] = msgspec.json.decode(msgspec.json.encode(self))
        return plain


def refuse_unknown(keywords: Collection[str], *groups: type[Options]) -> None:
    """Raise for a keyword that none of `groups` has."""
    known = [name for group in groups for name in group.__struct_fields__]
    require("method" not in keywords, "unknown option 'method'. Did you mean 'methods'?")
    for keyword in keywords:
        require_one_of(keyword, known, "option")


def require(condition: bool, message: str) -> None:
    if not condition:
        raise InputError(message)


def require_one_of(value: str, choices: Collection[str], kind: str) -> None:
    """Raise unless `value` is among `choices`, naming the nearest."""
    if value in choices:
        return
    nearest = difflib.get_close_matches(value.lower(), choices, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    raise InputError(f"unknown {kind} {value!r}.{hint} Choose from: {', '.join(choices)}.")


def _is_repeatable(annotation: Any) -> bool:
    return any(get_origin(part) is tuple for part in (annotation, *get_args(annotation)))


def _plain(value: Any, *, repeatable: bool) -> Any:
    """Paths and NumPy values as built-ins, and one value where several may be given as a list."""
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if repeatable:
        values = value if isinstance(value, list | tuple) else [value]
        return [_plain(one, repeatable=False) for one in values]
    return value
