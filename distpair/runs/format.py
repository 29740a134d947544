"""The run folder, format 1: its names and its manifest. docs/run-folder.md describes each."""

import json
import os
import platform
import re
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from typing import Any

import msgspec
import xxhash

from distpair import __version__
from distpair.errors import InputError
from distpair.storage.folder import Folder
from distpair.storage.lock import PRIVATE
from distpair.storage.urls import redact

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
SUCCESS = "_SUCCESS"
REPORT = "report.html"
PREDICTIONS = "predictions"
METRICS = "metrics.parquet"
PRECISION, RELIABILITY = "precision.parquet", "reliability.parquet"
BEST, STRONGEST, STRONGEST_CSV = "best.parquet", "strongest.json", "strongest.csv"
MODELS = "models"
WORK = "_work"
RECEIPTS = f"{PRIVATE}/receipts"
_RESULTS = {
    **dict.fromkeys(
        ("score", "score-nodes", "score-list"), (PREDICTIONS, BEST, STRONGEST, STRONGEST_CSV)
    ),
    "evaluate": (
        *(METRICS, PRECISION, RELIABILITY),
        *("comparison.parquet", "examples.parquet", "trials"),
    ),
    "prepare": (
        *("ids.arrow", "indptr.npy", "indices.npy", "components.npy", "times.npy"),
        *("nodes.arrow", "weights.npy"),
        *("occurrence_starts.npy", "occurrence_times.npy", "occurrence_weights.npy"),
    ),
    "diagnose": ("agreement.parquet", "convergence.parquet"),
}
Manifest = dict[str, Any]
_PACKAGES = ("dask", "distributed", "numba", "numpy", "pyarrow", "scipy")
_SHAPE = {"command": str, "status": str, "options": dict, "input": dict, "versions": dict}


def reserved_names(command: str) -> tuple[str, ...]:
    """The files and folders that `command` writes at the top of its run folder."""
    return (MANIFEST, SUCCESS, REPORT, WORK, *_RESULTS.get(command.replace("_", "-"), ()))


def methods_of(manifest: Manifest) -> list[str]:
    """Those of `score-list` depend on its list, so its options need not name them."""
    return list(manifest["counts"].get("rows_by_method") or manifest["options"]["methods"])


def is_part(name: str) -> bool:
    """Whether a file in a dataset's folder is named as distpair names its parts."""
    return re.fullmatch(r"part(-\d+)+\.parquet", name) is not None


def is_scratch(path: str) -> bool:
    return path.startswith(f"{WORK}/")


def stays_inside(path: str) -> bool:
    """Whether `path` names something in the folder. A stored path is checked before any use."""
    return not {"", ".", ".."} & set(re.split(r"[/\\]", path)) and "\0" not in path


class NotAManifest(InputError):
    """The file is damaged, or another program's."""


def read_manifest(folder: Folder) -> Manifest:
    data, location = folder.read_bytes(MANIFEST), folder.location(MANIFEST)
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
    return {"python": platform.python_version(), "distpair": __version__} | {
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
