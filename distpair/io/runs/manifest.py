"""manifest.json: what a run is, and how far it has come."""

import json
import os
import platform
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from typing import Any

import msgspec
import xxhash

from distpair.errors import InputError
from distpair.io.runs.layout import FORMAT_VERSION
from distpair.io.urls import redact

Manifest = dict[str, Any]

_PACKAGES = ("distpair", "dask", "distributed", "numba", "numpy", "pyarrow", "scipy")
_SHAPE = {"command": str, "status": str, "options": dict, "input": dict, "versions": dict}


class NotAManifest(InputError):
    """The file is damaged, or another program's."""


def parse_manifest(data: bytes, location: str) -> Manifest:
    try:
        manifest: Manifest = msgspec.json.decode(data, type=dict)
    except (ValueError, msgspec.DecodeError):
        manifest = {}
    version = manifest.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{location} has format version {version}, and this distpair knows only versions up "
            f"to {FORMAT_VERSION}. Upgrade distpair, or choose another folder."
        )
    if version != FORMAT_VERSION or not all(
        isinstance(manifest.get(key), kind) for key, kind in _SHAPE.items()
    ):
        raise NotAManifest(
            f"{location} is damaged, or is not distpair's. If it was a run's manifest, the "
            "command that made the run will restore it."
        )
    return manifest


def encode_manifest(manifest: Manifest) -> bytes:
    return msgspec.json.format(msgspec.json.encode(manifest), indent=2) + b"\n"


def recordable(value: Any) -> Any:
    """`value` as JSON would hold it, without storage options or the credentials in any URL."""
    if isinstance(value, Mapping):
        return {str(k): recordable(v) for k, v in value.items() if k != "storage_options"}
    if isinstance(value, list | tuple):
        return [recordable(item) for item in value]
    if isinstance(value, str | os.PathLike):
        # A file name need not be valid Unicode.
        return redact(os.fspath(value)).encode(errors="backslashreplace").decode()
    if hasattr(value, "tolist"):
        return recordable(value.tolist())
    return value


@cache
def installed_versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {
        package: metadata.version(package) for package in _PACKAGES
    }


def identity(manifest: Manifest) -> dict[str, Any]:
    """All that decides a run's rows. An attempt resumes another only if theirs are equal.

    The input's names are left out, so it may be moved. Another release may cut shards otherwise.
    """
    return {
        "command": manifest["command"],
        "distpair version": manifest["versions"].get("distpair"),
        **{f"option {name}": value for name, value in manifest["options"].items()},
        **{
            f"input {name}": value
            for name, value in manifest["input"].items()
            if name.endswith("fingerprint") and value is not None
        },
    }


def identity_digest(manifest: Manifest) -> str:
    return xxhash.xxh3_128_hexdigest(json.dumps(identity(manifest), sort_keys=True).encode())
