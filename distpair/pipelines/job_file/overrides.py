"""Flags and keyword arguments, which override a job file's keys."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from distpair.errors import InputError
from distpair.options.base import require_one_of
from distpair.pipelines.job_file.keys import KEYS

# Either key of a pair rules out the other, so overriding one drops the file's other.
_PAIRS = (("workers", "scheduler"), ("seeds", "sample"))
_RIVAL = {one: other for pair in _PAIRS for one, other in (pair, pair[::-1])}
_KNOWN = sorted({key for keys in KEYS.values() for key in keys} - {"name", "floors"})


class Overrides:
    """Each one replaces its key in every table that can have it, and must find at least one."""

    def __init__(self, values: Mapping[str, Any], job_folder: Path) -> None:
        for key in values:
            require_one_of(key, _KNOWN, "option")
        self._values = {key: value for key, value in values.items() if value is not None}
        self._unused = set(self._values)
        self._job_folder = job_folder

    def apply(self, table: Mapping[str, Any], name: str) -> dict[str, Any]:
        own = {key: value for key, value in self._values.items() if key in KEYS[name]}
        self._unused -= own.keys()
        return {key: value for key, value in table.items() if _RIVAL.get(key) not in own} | own

    def folder_of(self, key: str) -> Path:
        """What the path under `key` is relative to: whoever types one means the current folder."""
        return Path(os.getcwd()) if key in self._values else self._job_folder

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def require_used(self) -> None:
        if self._unused:
            key = min(self._unused)
            raise InputError(f"no part of this job takes {key!r}, so it cannot be overridden.")
