"""Reading a job file's text as TOML, and resolving the paths that are written in it."""

import codecs
import glob
import os
import tomllib
from pathlib import Path
from typing import Any

from distpair.errors import InputError
from distpair.storage.urls import absolute, is_url, redact

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
}
_BACKSLASH = "Write a Windows path with / or in 'single quotes'."
_HINTS = {
    "Unescaped '\\'": _BACKSLASH,
    "Invalid hex value": _BACKSLASH,
    "Invalid value": 'Text needs "straight quotes", and true and false are in lower case.',
    "Cannot declare ('evaluate',) twice": "For several evaluations, head each with [[evaluate]].",
}


def read_document(path: Path) -> dict[str, Any]:
    try:
        text = _decode(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read the job file: {error.strerror}.") from None
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except tomllib.TOMLDecodeError as error:
        hint = next((f" {hint}" for sign, hint in _HINTS.items() if sign in str(error)), "")
        raise InputError(f"not valid TOML: {error}.{hint}") from None


def _decode(data: bytes) -> str:
    encoding = next((name for marks, name in _MARKS.items() if data.startswith(marks)), "utf-8-sig")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not UTF-8. Save the file as UTF-8.") from None
    if "\0" in text:
        raise InputError("this is not UTF-8 text. Save the file as UTF-8.")
    return text


def locate(location: str, folder: Path, key: str) -> str:
    """Return a URL as it is, or make a path absolute. A relative path starts from `folder`."""
    if not location.strip():
        raise InputError(f"{key} is empty. Give a path or a URL.")
    if any(character < " " for character in location):
        # In "data\new.csv", TOML reads \n as a line break.
        raise InputError(f"{key} holds a control character: {redact(repr(location))}. {_BACKSLASH}")
    if is_url(location):
        return absolute(location)
    return absolute(folder / os.path.expanduser(location))


def locate_edges(location: str, folder: Path) -> str:
    """Like `locate`, but if `location` is a glob, keep the folder's name from acting as one."""
    plain = locate(location, folder, "edges")
    if not glob.has_magic(location) or os.path.exists(plain):
        return plain
    return locate(location, Path(glob.escape(os.fspath(folder))), "edges")
