"""Declaring options.

An option is declared once, as a field of an `Options` struct whose value is `option(...)`.
Its flag, Python keyword, job-file key and manifest entry are all derived from that declaration.
"""

import difflib
import os
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any, Literal, Self, get_args, get_origin

import msgspec

from distpair.errors import InputError
from distpair.options.times import time_as_text

REQUIRED: Any = msgspec.NODEFAULT


@dataclass(frozen=True, eq=False)
class Option:
    """The declaration of an option.

    Attributes:
        help: The description for `--help` and for docstrings. A default is appended to it.
        metavar: The placeholder for the flag's value.
        commands: The commands that take the option. None means all that use its struct.
        help_for: Another description for some commands.
        default: The value when the option is not given, or `REQUIRED`.
        default_for: Another default for some commands.
        refused_by: Commands that parse the option only to explain why it does not apply.
        recorded: When the option enters a run's manifest, and so its identity. "if given" leaves
            the manifests of runs without the option as they were before it existed.
        is_input: Whether the value names input files. A manifest has their fingerprint in place of
            the option. A job file's paths are relative to the file. No output may replace an input.
        flag: The flag, if it is not the option's name with hyphens.
        parse: Turns the flag's text into a value. It raises ValueError with advice.
        once: Whether to refuse a repeated flag, because a user may expect the values to add up.
        name, type: Those of the struct's field. `Options.declared` fills them in.
    """

    help: str = ""
    metavar: str | None = None
    commands: Collection[str] | None = None
    help_for: Mapping[str, str] = field(default_factory=dict)
    default: Any = None
    default_for: Mapping[str, Any] = field(default_factory=dict)
    refused_by: Collection[str] = ()
    recorded: Literal["always", "if given", "never"] = "if given"
    is_input: bool = False
    flag: str | None = None
    parse: Callable[[Any], Any] | None = None
    once: bool = False
    name: str = ""
    type: Any = Any

    def __call__(self) -> Any:
        """Return the default. An `Option` is its field's default factory, and is found as that."""
        return copy(self.default)

    @property
    def is_required(self) -> bool:
        return self.default is REQUIRED

    @cached_property
    def is_group(self) -> bool:
        """Whether the field holds a further struct of options."""
        return isinstance(self.type, type) and issubclass(self.type, Options)

    @cached_property
    def is_repeatable(self) -> bool:
        return any(get_origin(part) is tuple for part in (self.type, *get_args(self.type)))

    @property
    def description(self) -> str:
        """The help, followed by the default if that is a number or a word."""
        shows_default = type(self.default) in (int, float, str) and self.default != ""
        return f"{self.help}  [default: {self.default}]" if shows_default else self.help


def option(*arguments: Any, **attributes: Any) -> Any:
    """Declare a field of an `Options` struct. The arguments are those of `Option`."""
    return msgspec.field(default_factory=Option(*arguments, **attributes))


class Options(msgspec.Struct, frozen=True, kw_only=True):
    """A struct of options, which may hold other such structs. Keywords are flat across them all.

    Subclasses check their ranges in `__post_init__`. A struct that serves several commands has a
    field `command`. A field whose name starts with an underscore is internal, and is no option.
    """

    @classmethod
    def of(cls, keywords: Mapping[str, Any], command: str | None = None) -> Self:
        """Build from flags or keyword arguments, and refuse any that the command does not take."""
        keywords, known = with_methods(keywords), cls.keywords(command)
        for keyword in keywords:
            require_one_of(keyword, known, "option")
        return cls.pick(keywords, command)

    @classmethod
    def pick(cls, keywords: Mapping[str, Any], command: str | None = None) -> Self:
        """Build from those of `keywords` that the command takes. None stands for the default."""
        command = cls._command_or_default(command)
        values = {"command": command} if "command" in cls.__struct_fields__ else {}
        for declared in _declared(cls, command):
            value = keywords.get(declared.name)
            if declared.is_group and not isinstance(value, declared.type):
                value = declared.type.pick(keywords, command)
            elif value is None:
                require(not declared.is_required, f"the key {declared.name!r} is missing.")
                value = copy(declared.default)
            elif declared.type is not Any:
                value = _plain(value, repeatable=declared.is_repeatable)
            if value is not None:
                values[declared.name] = value
        try:
            return msgspec.convert(values, cls)
        except msgspec.ValidationError as error:
            named = re.fullmatch(r"(.*) - at `\$\.(\w+).*`", str(error), re.DOTALL)
            raise InputError(f"{named[2]}: {named[1]}" if named else str(error)) from None

    @classmethod
    def declared(cls, command: str | None = None, *, nested: bool = True) -> Iterator[Option]:
        """Yield the options that a command takes, with or without those of the inner structs."""
        command = cls._command_or_default(command)
        for declared in _declared(cls, command):
            if not declared.is_group:
                yield declared
        for declared in _declared(cls, command):
            if declared.is_group and nested:
                yield from declared.type.declared(command)

    @classmethod
    @cache
    def keywords(cls, command: str | None = None, *, nested: bool = True) -> tuple[str, ...]:
        """Return the names of the options that `declared` yields."""
        return tuple(declared.name for declared in cls.declared(command, nested=nested))

    def as_dict(self, command: str | None = None) -> dict[str, Any]:
        """Return the options that a manifest records, as JSON would hold them."""
        command = command or getattr(self, "command", None)
        entries: dict[str, Any] = {}
        for declared in _declared(type(self), command):
            value, when = (
                getattr(self, declared.name),
                "never" if declared.is_input else declared.recorded,
            )
            if when != "never" and declared.is_group:
                entries |= value.as_dict(command)
            elif when == "always" or (when == "if given" and value != declared.default):
                entries[declared.name] = list(value) if isinstance(value, tuple) else value
        return entries

    def inputs(self) -> dict[str, Any]:
        """Return the given options that name input files, including those of the inner structs."""
        found: dict[str, Any] = {}
        for declared in _declared(type(self), getattr(self, "command", None)):
            value = getattr(self, declared.name)
            if declared.is_group:
                found |= value.inputs()
            elif declared.is_input and value is not declared.default:
                found[declared.name] = value
        return found

    def replace(self, **changes: Any) -> Self:
        return msgspec.structs.replace(self, **changes)

    @classmethod
    def _command_or_default(cls, command: str | None) -> str | None:
        defaults = (field.default for field in _fields(cls) if field.name == "command")
        return command or next(defaults, None)


_fields = cache(msgspec.structs.fields)


@cache
def _declared(struct: type[Options], command: str | None) -> tuple[Option, ...]:
    """Return the struct's own options as a command takes them, or all if `command` is None."""
    found = []
    for member in _fields(struct):
        is_declared = isinstance(member.default_factory, Option)
        declared: Any = member.default_factory if is_declared else Option(default=member.default)
        is_taken = command is None or declared.commands is None or command in declared.commands
        if is_taken and member.name != "command" and not member.name.startswith("_"):
            help = declared.help_for.get(command, declared.help)
            default = declared.default_for.get(command, declared.default)
            found.append(
                replace(declared, name=member.name, type=member.type, help=help, default=default)
            )
    return tuple(found)


def with_methods(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keywords with any `method` moved to its other name, `methods`."""
    keywords = dict(keywords)
    if (method := keywords.pop("method", None)) is not None:
        require(keywords.get("methods") is None, "give either method or methods, not both.")
        keywords["methods"] = method
    return keywords


def require(condition: bool, message: str) -> None:
    """Raise an `InputError` with `message` unless `condition` holds."""
    if not condition:
        raise InputError(message)


def require_one_of(value: str, choices: Collection[str], kind: str) -> None:
    """Raise unless `value` is among `choices`. The message suggests the nearest choice."""
    if value in choices:
        return
    nearest = difflib.get_close_matches(value.lower(), choices, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    raise InputError(f"unknown {kind} {value!r}.{hint} Choose from: {', '.join(choices)}.")


def require_counts(**counts: int | str | None) -> None:
    """Raise unless each of `counts` that is a number is at least 1."""
    for name, count in counts.items():
        require(
            not isinstance(count, int) or count >= 1, f"{name} must be at least 1, not {count}."
        )


def as_flag(option: str) -> str:
    return f"--{option.replace('_', '-')}"


def _plain(value: Any, *, repeatable: bool) -> Any:
    """Turn paths, times and NumPy values into built-ins, and a lone repeatable into a list."""
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    elif (text := time_as_text(value)) is not None:
        value = text
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if repeatable:
        values = value if isinstance(value, list | tuple) else [value]
        return [_plain(item, repeatable=False) for item in values]
    return value
