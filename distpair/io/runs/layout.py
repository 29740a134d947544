"""The names in a run folder, format 1. docs/run-folder.md describes each."""

import re

FORMAT_VERSION = 1

MANIFEST = "manifest.json"
SUCCESS = "_SUCCESS"
REPORT = "report.html"
PREDICTIONS = "predictions"
METRICS = "metrics.parquet"

WORK = "_work"
PRIVATE = "_distpair"
RECEIPTS = f"{PRIVATE}/receipts"
LOCKS = f"{PRIVATE}/locks"
STAGING = f"{PRIVATE}/staging"

_RESULTS = {
    "score": (PREDICTIONS,),
    "score-nodes": (PREDICTIONS,),
    "evaluate": (METRICS, "comparison.parquet", "examples.parquet", "trials"),
    "diagnose": ("agreement.parquet", "convergence.parquet"),
}


def reserved_names(command: str) -> tuple[str, ...]:
    """The files and folders that `command` writes at the top of its run folder."""
    return (MANIFEST, SUCCESS, REPORT, WORK, *_RESULTS.get(command.replace("_", "-"), ()))


def is_part(name: str) -> bool:
    """Whether a file in a dataset's folder is named as distpair names its parts."""
    return re.fullmatch(r"part(-\d+)+\.parquet", name) is not None


def is_scratch(path: str) -> bool:
    return path.startswith(f"{WORK}/")


def stays_inside(path: str) -> bool:
    """Whether `path` names something in the folder. A stored path is checked before any use."""
    return not {"", ".", ".."} & set(re.split(r"[/\\]", path)) and "\0" not in path
