"""The names and the manifest of a run folder in format 1, which docs/run-folder.md describes."""

import json
import os
import platform
import re
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from itertools import chain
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
BACKTEST = "backtest.parquet"
PRECISION, RELIABILITY = "precision.parquet", "reliability.parquet"
BEST, STRONGEST, STRONGEST_CSV = "best.parquet", "strongest.json", "strongest.csv"
SEEDS = "seeds.parquet"  # the members of each seed of `score-groups`
MODELS = "models"
LABELS = "_labels.parquet"
WORK = "_work"
RECEIPTS = f"{PRIVATE}/receipts"
REPLACEMENT = f"{PRIVATE}/replacement"  # where `prepare` builds a graph that replaces a run
SWITCHING = f"{PRIVATE}/switching"  # present while that graph is copied into place
CHECKSUM = "checksum"  # the last key of the manifest and of `_SUCCESS`
_CHECKSUM_TAIL = re.compile(rb',(?:\n  )?"checksum": ?"([0-9a-f]{16})"\n?}\n$')
_RESULTS = {
    **dict.fromkeys(
        ("score", "score-nodes", "score-list"), (PREDICTIONS, BEST, STRONGEST, STRONGEST_CSV)
    ),
    "score-groups": (PREDICTIONS, BEST, STRONGEST, STRONGEST_CSV, SEEDS),
    "evaluate": (
        *(METRICS, BACKTEST, PRECISION, RELIABILITY),
        *("comparison.parquet", "examples.parquet", "trials"),
    ),
    "prepare": (
        *("ids.arrow", "indptr.npy", "indices.npy", "components.npy", "times.npy"),
        *("nodes.arrow", "weights.npy", "last_times.npy", "members.npy", "group_keys.arrow"),
        *("group_offsets.npy", "group_times.npy", "group_last_times.npy"),
        *("occurrence_starts.npy", "occurrence_times.npy", "occurrence_weights.npy"),
    ),
    "diagnose": ("agreement.parquet", "convergence.parquet"),
}
Manifest = dict[str, Any]
_PACKAGES = ("dask", "distributed", "numba", "numpy", "pyarrow", "scipy")
_SHAPE = {"command": str, "status": str, "options": dict, "input": dict, "versions": dict}


def result_names(command: str) -> tuple[str, ...]:
    return _RESULTS.get(command.replace("_", "-"), ())


def reserved_names(command: str) -> tuple[str, ...]:
    """Return the files and folders that `command` writes at the top of its run folder."""
    return (MANIFEST, SUCCESS, REPORT, WORK, *result_names(command))


def is_known_result(path: str) -> bool:
    """Return whether any command of 0.1.0 or 0.2.0 could have written a result at `path`."""
    folder, _, name = path.rpartition("/")
    if folder in (PREDICTIONS, "trials"):
        return is_part(name)
    is_model = re.fullmatch(rf"{MODELS}/(split-\d+/)?blend\.json", path) is not None
    return is_model or path in (REPORT, LABELS, *chain(*_RESULTS.values()))


def has_set_seeds(manifest: Manifest) -> bool:
    """Return whether a run names its seeds in a column `group`, instead of in u and v."""
    return bool(manifest["command"] == "score_groups")


def methods_of(manifest: Manifest) -> list[str]:
    """Return a run's methods. For `score-list` they depend on the list, not only the options."""
    return list(manifest["counts"].get("rows_by_method") or manifest["options"]["methods"])


def is_part(name: str) -> bool:
    """Return whether a file in a dataset's folder is named as distpair names its parts."""
    return re.fullmatch(r"part(-\d+)+\.parquet", name) is not None


def is_scratch(path: str) -> bool:
    return path.startswith(f"{WORK}/")


def stays_inside(path: str) -> bool:
    """Return whether `path` stays within its folder. Check every stored path before using it."""
    return not {"", ".", ".."} & set(re.split(r"[/\\]", path)) and "\0" not in path


class NotAManifest(InputError):
    """A file called manifest.json is damaged, or belongs to another program."""

    @classmethod
    def at(cls, folder: Folder) -> "NotAManifest":
        return cls(
            f"{folder.location(MANIFEST)} is damaged, or is not distpair's. If it was a run's "
            "manifest, the command that made the run will restore it."
        )


def with_checksum(document: bytes) -> bytes:
    """Add a last key to a JSON object, which holds the checksum of all the bytes before it.

    >>> with_checksum(b'{"files":{}}')[:24]
    b'{"files":{},"checksum":"'
    """
    body = document.removesuffix(b"}").rstrip()
    tail = b',\n  "checksum": "%s"\n}\n' if b"\n" in body else b',"checksum":"%s"}\n'
    return body + tail % xxhash.xxh3_64_hexdigest(body).encode()


def fails_checksum(document: bytes) -> bool:
    """Return whether `document` ends in a checksum that the rest of it does not match."""
    tail = _CHECKSUM_TAIL.search(document, max(len(document) - 64, 0))
    return bool(tail and xxhash.xxh3_64_hexdigest(document[: tail.start()]).encode() != tail[1])


def read_manifest(folder: Folder) -> Manifest:
    """Read a folder's manifest. Refuse one that is damaged, foreign or of a later format."""
    data, location = folder.read_bytes(MANIFEST), folder.location(MANIFEST)
    try:
        manifest: Manifest = msgspec.json.decode(data, type=dict)
    except (ValueError, msgspec.DecodeError):
        manifest = {}
    if fails_checksum(data):
        raise NotAManifest.at(folder)
    version = manifest.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{location} has format version {version}, and this distpair knows only versions up "
            f"to {FORMAT_VERSION}. Upgrade distpair, or choose another folder."
        )
    if version != FORMAT_VERSION or not all(
        isinstance(manifest.get(key), kind) for key, kind in _SHAPE.items()
    ):
        raise NotAManifest.at(folder)
    return manifest


def encode_manifest(manifest: Manifest) -> bytes:
    content = {key: value for key, value in manifest.items() if key != CHECKSUM}
    return with_checksum(msgspec.json.format(msgspec.json.encode(content), indent=2))


def recordable(value: Any) -> Any:
    """Return `value` in a form that JSON can hold, without storage options or credentials."""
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
    """Return all that decides a run's rows. A run is resumed only if this is unchanged.

    The input's names are left out, so that it may be moved. The version is included, because
    another release may divide the work into different shards.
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
