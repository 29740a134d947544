"""Opening paths and fsspec URLs, and showing them without their credentials."""

import logging
import os
import posixpath
import re
from collections.abc import Mapping
from contextlib import suppress
from functools import cache, partial
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

from distpair.errors import InputError
from distpair.storage.retries import Outage, retried

if TYPE_CHECKING:
    from fsspec import AbstractFileSystem

# Left alone, s3fs and botocore multiply their attempts to 125, which takes minutes. botocore keeps
# a few, so that one lost request does not restart a transfer of many; `retried` does the waiting.
S3_ATTEMPTS = 3
# For the file systems that use aiohttp, the option that holds the arguments of its session.
_SESSION_OPTIONS = {
    **dict.fromkeys(("http", "https"), "client_kwargs"),
    **dict.fromkeys(("gs", "gcs"), "session_kwargs"),
}
# gcsfs logs a traceback for each failed request. Without a handler, Python would print it.
logging.getLogger("gcsfs").addHandler(logging.NullHandler())

# A password may hold "/" or "@" unescaped, so the user part runs to the last "@" that could end it.
# In Azure's URLs, what stands before the "@" is a container.
_AZURE = r"(?:abfss?|wasbs?|az)://"
_NOT_AZURE = "".join(f"(?<!{name}://)" for name in ("abfs", "abfss", "wasb", "wasbs", "az"))
_USER = re.compile(rf"(?<=://)(?:[^\s/:@]*:(?!\d+/|/|:)(?:(?!://)\S)*|{_NOT_AZURE}[^\s/]*)@")
# A password without "/" or "@" may hold "?" or a space.
_PLAIN_USER = re.compile(r"(?<=://)[^\s/:@]*:(?!\d+\b[/?\s:,;])[^/@\n]*@")
# Except in HTTP URLs, a "?" with no "=" after it is a wildcard and does not start a query.
_QUERY = re.compile(r"(https?://[^\s?]*|://[^\s?]*(?=\?[^\s'\"=/]*=))\?[^\s'\"]*")


def redact(text: str) -> str:
    """Remove `user:password@` and the query from every URL in the text.

    >>> redact("cannot open https://ada:hunter2@example.org/edges.csv?token=abc")
    'cannot open https://example.org/edges.csv'
    """
    return _USER.sub("", _QUERY.sub(r"\1", _PLAIN_USER.sub("", text)))


def is_url(location: str) -> bool:
    return re.match(r"(\w+::)*[A-Za-z][\w+.-]+://", location) is not None


def absolute(location: str | os.PathLike[str]) -> str:
    """Return a URL unchanged, or a local path made absolute."""
    text = re.sub(r"^(file|local)://", "", os.fspath(location))
    return text if is_url(text) else os.path.abspath(os.path.expanduser(text))


def canonical(location: str) -> str:
    """Return one spelling for all the paths and URLs that name the same file."""
    # In a chain such as `zip://edges.csv::s3://bucket/edges.zip`, the last URL is the stored file.
    url = absolute(location.rpartition("::")[2] if is_url(location) else location)
    if not is_url(url):
        return os.path.realpath(url)
    url = redact(url)
    if (kind := _file_system_class(url.partition("://")[0])) is None:
        return url
    host = kind._get_kwargs_from_urls(url).get("host", "")
    return (
        f"{kind.__name__}://{host}{posixpath.normpath('/' + kind._strip_protocol(url).strip('/'))}"
    )


@cache
def _file_system_class(protocol: str) -> Any:
    import fsspec

    with suppress(ImportError, ValueError):
        return fsspec.get_filesystem_class(protocol)
    return None


def filesystem(
    url: str, storage_options: Mapping[str, Any] | None = None
) -> tuple["AbstractFileSystem", str]:
    """Return the file system that serves a path or URL, and the path within it."""
    import fsspec

    url = absolute(url)
    if not is_url(url):
        return fsspec.filesystem("file"), url
    options, is_s3 = dict(storage_options or {}), url.startswith(("s3://", "s3a://"))
    for position, link in enumerate(url.split("::")):
        if (scheme := link.partition("://")[0]) in _SESSION_OPTIONS:
            # In a chain such as `zip://edges.csv::https://…`, each later link has its own options.
            if position:
                options[scheme] = dict(options.get(scheme, {}))
            _configure_session(options[scheme] if position else options, scheme)
    if is_s3:
        given = options.get("config_kwargs", fsspec.config.conf.get("s3", {}).get("config_kwargs"))
        retries = {"mode": "standard", "total_max_attempts": S3_ATTEMPTS}
        options["config_kwargs"] = {"retries": retries, **(given or {})}
    try:
        system, path = retried(lambda: fsspec.core.url_to_fs(url, **options), redact(url))
    except Outage:
        raise
    except ImportError as error:
        remedy = "pip install 'distpair[s3]'" if url.startswith("s3") else str(error)
        raise InputError(f"{redact(url)} needs a package that is missing: {remedy}") from None
    except Exception as error:  # Each file system has errors of its own.
        reason = describe_failure(error, url, storage_options)
        raise InputError(f"cannot reach {redact(url)}: {reason}") from None
    if is_s3:
        system.retries = 1
    return system, path


def list_all(system: "AbstractFileSystem", path: str, *, is_glob: bool) -> dict[str, Any]:
    """Return the details of the matches of a glob, or of every file under a folder, by path.

    Left alone, fsspec silently skips each subfolder that it fails to list. Here that is an error,
    except that a glob skips forbidden folders, as it does in a shell.
    """

    def on_error(error: OSError) -> None:
        is_skipped = is_glob and isinstance(error, PermissionError)
        if not (is_skipped or isinstance(error, FileNotFoundError | NotADirectoryError)):
            raise error

    search = system.glob if is_glob else system.find
    if system.async_impl:  # An object store lists by prefix, and reports its failures.
        return dict(search(path, detail=True))
    # `walk` does not pass `on_error` on when it recurses. Each thread has its own `system`.
    system.walk = partial(system.walk, on_error=on_error)
    try:
        return dict(search(path, detail=True))
    finally:
        del system.walk


def url_beside(url: str, system: "AbstractFileSystem", path: str, other: str) -> str:
    """Return the URL of the path `other`, with the host, credentials and chain of `url`.

    `path` is the path that `url` itself names on `system`.
    """
    first, chained, rest = url.partition("::")
    first, path = first.rstrip("/"), path.rstrip("/")
    if azure := re.match(rf"{_AZURE}([^/@]+)@[^/]+", first):  # Azure paths include the container.
        link = azure[0] + other.lstrip("/").removeprefix(azure[1])
    elif path and first.endswith(path):
        link = first.removesuffix(path) + other
    else:
        link = system.unstrip_protocol(other)
    return link + chained + rest


def _configure_session(options: dict[str, Any], scheme: str) -> None:
    """Add our defaults for aiohttp to `options`. The user's own settings take precedence."""
    import fsspec

    from distpair.storage import web  # It imports aiohttp, which is slow.

    name = _SESSION_OPTIONS[scheme]
    given = options.get(name, fsspec.config.conf.get(scheme, {}).get(name))
    defaults: dict[str, Any] = {"request_class": web.ProxiedRequest}
    if scheme.startswith("http"):
        defaults["timeout"] = web.TIMEOUT
    options[name] = defaults | (given or {})


def describe_failure(
    error: BaseException, url: str, storage_options: Mapping[str, Any] | None
) -> str:
    """Return a storage library's message, without any secret from the URL or the options."""
    text = redact((str(error) or type(error).__name__).replace(url, redact(url)))
    secrets = {*_url_secrets(url), *_option_secrets(storage_options or {})}
    for secret in sorted(filter(None, secrets), key=len, reverse=True):
        text = text.replace(secret, "***")
    return text


def _url_secrets(url: str) -> list[str]:
    """Return the secrets in a URL, both encoded and decoded. A library may quote either form."""
    users = [user[:-1] for user in _USER.findall(url)]
    found = [part for user in users for part in (user, user.partition(":")[2])]
    found += re.findall(r"[?&][^=&]*=([^&]{8,})", url)
    return [*found, *map(unquote, found)]


def _option_secrets(value: Any, *, is_secret: bool = False) -> list[str]:
    if isinstance(value, Mapping):
        return [
            secret
            for name, item in value.items()
            for secret in _option_secrets(item, is_secret=is_secret or _is_secret_name(str(name)))
        ]
    if isinstance(value, list | tuple):
        return [secret for item in value for secret in _option_secrets(item, is_secret=is_secret)]
    return [str(value)] if is_secret and type(value) in (str, int) and value else []


def _is_secret_name(name: str) -> bool:
    return bool(re.search(r"(?i)key|secret|token|pass|auth|credential|connection|cookie", name))
