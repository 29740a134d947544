"""Paths and fsspec URLs: reaching them, and showing them without their credentials."""

import os
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from distpair.errors import InputError

if TYPE_CHECKING:
    from fsspec import AbstractFileSystem

# A password may hold "/" or "@" unescaped, so the user part runs to the last "@" that could end it.
_USER = re.compile(r"(?<=://)(?:[^\s/:@]*:(?!\d+/|/|:)(?:(?!://)\S)*|[^\s/]*)@")
_QUERY = re.compile(r"(://[^\s?]*)\?[^\s'\"=]*=[^\s'\"]*")


def redact(text: str) -> str:
    """Remove `user:password@` and the query from every URL in the text.

    >>> redact("cannot open https://ada:hunter2@example.org/edges.csv?token=abc")
    'cannot open https://example.org/edges.csv'
    """
    return _USER.sub("", _QUERY.sub(r"\1", text))


def is_url(location: str) -> bool:
    return re.match(r"(\w+::)*[A-Za-z][\w+.-]+://", location) is not None


def absolute(location: str | os.PathLike[str]) -> str:
    """A URL as it is, or a local path that means the same in any working directory."""
    text = re.sub(r"^(file|local)://", "", os.fspath(location))
    return text if is_url(text) else os.path.abspath(os.path.expanduser(text))


def filesystem(
    url: str, storage_options: Mapping[str, Any] | None = None
) -> tuple["AbstractFileSystem", str]:
    """The file system that serves a path or URL, and the path within it."""
    import fsspec

    url = absolute(url)
    if not is_url(url):
        return fsspec.filesystem("file"), url
    try:
        system, path = fsspec.core.url_to_fs(url, **(storage_options or {}))
    except ImportError as error:
        remedy = "pip install 'distpair[s3]'" if url.startswith("s3") else str(error)
        raise InputError(f"{redact(url)} needs a package that is missing: {remedy}") from None
    except Exception as error:  # Each file system has errors of its own.
        reason = describe_failure(error, url, storage_options)
        raise InputError(f"cannot reach {redact(url)}: {reason}") from None
    return system, path


def describe_failure(
    error: BaseException, url: str, storage_options: Mapping[str, Any] | None
) -> str:
    """A storage library's error, less any secret of the URL or the options that it repeats."""
    text = redact((str(error) or type(error).__name__).replace(url, redact(url)))
    for secret in _secrets(storage_options or {}):
        text = text.replace(secret, "***")
    return text


def _secrets(options: Mapping[str, Any]) -> list[str]:
    found = []
    for name, value in options.items():
        if isinstance(value, Mapping):
            found += _secrets(value)
        elif value and re.search(r"key|secret|token|pass|auth|credential|connection", name, re.I):
            found.append(str(value))
    return found
