"""Summarise a run for a notebook, from its manifest and those of its tables that are small."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from statistics import median
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from distpair.arrays import from_numpy, to_numpy
from distpair.display.card import Card
from distpair.display.text import count, first_few
from distpair.errors import DistpairError
from distpair.runs.format import BEST, METRICS, SEEDS, Manifest
from distpair.runs.seeds import members_by_group

_ROWS = 6  # The best rows are shared out among the methods, which get at least one each.
_MEASURES = 4
_NOTICES = 5
_TITLES = {
    "score": "Predictions",
    "score_nodes": "Predictions for single nodes",
    "score_groups": "Predictions for groups",
    "score_list": "Scores for a list",
    "evaluate": "Evaluation",
    "diagnose": "Convergence",
    "prepare": "Stored graph",
}
_COUNTED = {"rows": "row", "seeds": "seed", "trials": "trial", "dates": "date"}

Read = Callable[[str], pa.Table | None]
"""Returns a run's table, or None if it has none of that name or reading it would take long."""


class _Table(NamedTuple):
    caption: str
    header: list[str]
    rows: list[list[object]]


def card_of(manifest: Manifest, path: str, read: Read) -> Card:
    """Summarise a run of any command, finished or not. A file that is lost gives a note."""
    options, status = manifest["options"], manifest["status"]
    title = _TITLES.get(manifest["command"], "Run")
    title += f": {options['protocol']}" if options.get("protocol") else ""
    facts = {
        "Graph": _graph_size(manifest.get("graph") or {}),
        "Methods": ", ".join(_methods(manifest)),
        "Size": size_of(manifest),
        "Folder": path,
    }
    card = Card(
        title if status == "complete" else f"{title} (incomplete: {status})",
        {name: fact for name, fact in facts.items() if fact},
        notes=list(_notes(manifest)),
    )
    try:
        table = _metrics(read) or _best_rows(read) or _agreement(read)
    except (DistpairError, OSError) as error:
        return replace(card, notes=[f"The results cannot be read: {error}", *card.notes])
    return replace(card, **table._asdict()) if table else card


def size_of(manifest: Manifest) -> str:
    """Say how many rows, seeds or trials a run has. The text is empty if that is not known."""
    counts = manifest.get("counts") or {}
    return ", ".join(count(counts[key], noun) for key, noun in _COUNTED.items() if key in counts)


def _graph_size(graph: Mapping[str, Any]) -> str:
    nouns = ("group", "node", "edge", "triangle")
    sizes = {noun: graph.get(f"{noun}s") for noun in nouns}
    return ", ".join(count(size, noun) for noun, size in sizes.items() if size is not None)


def _methods(manifest: Manifest) -> list[str]:
    by_method = (manifest.get("counts") or {}).get("rows_by_method")
    return list(by_method or manifest["options"].get("methods") or ())


def _notes(manifest: Manifest) -> Iterator[str]:
    if error := manifest.get("error"):
        yield f"Error: {error}"
    for method, check in (manifest.get("approximation") or {}).items():
        share = f"{check['overlap']:.1%} of the exact top {check['k']}"
        yield f"{method} is approximate: on a sample, it found {share}."
    notices = manifest.get("notices") or []
    yield from (f"Warning: {notice}" for notice in notices[:_NOTICES])
    if len(notices) > _NOTICES:
        yield f'All {len(notices):,} warnings are in manifest["notices"].'


def _metrics(read: Read) -> _Table | None:
    """Tabulate the metric that ranks the methods, which is the table's first, at each cut-off."""
    if not (table := read(METRICS)):
        return None
    rows = table.to_pylist()
    metric = rows[0]["metric"]
    found = {(row["method"], row["k"]): row for row in rows if row["metric"] == metric}
    cut_offs = list(dict.fromkeys(k for _, k in found))[:_MEASURES]
    methods = list(dict.fromkeys(method for method, _ in found))
    methods.sort(key=lambda method: -found[method, cut_offs[0]]["value"])
    interval = "{value:.3f} [{low:.3f}, {high:.3f}]"
    return _Table(
        "Best first, with 95% intervals. metrics() has every figure.",
        ["method", *(f"{metric}@{k}" if k else metric for k in cut_offs)],
        [[method, *(interval.format(**found[method, k]) for k in cut_offs)] for method in methods],
    )


def _best_rows(read: Read) -> _Table | None:
    if not (table := read(BEST)):
        return None
    places = to_numpy(table["place"].combine_chunks())
    each = max(1, _ROWS // int((places == 1).sum()))
    rows = table.take(from_numpy(np.flatnonzero(places <= each))).to_pylist()
    if "group" in table.column_names and (seeds := read(SEEDS)):
        members = members_by_group(seeds, [row["group"] for row in rows])
        rows = [row | {"members": first_few(members[row["group"]])} for row in rows]
    columns = ("method", "group", "members", "u", "v", "node", "score", "probability")
    header = [name for name in columns if any(row.get(name) is not None for row in rows)]
    return _Table(
        "The best rows. best() has more, and predictions() has all.",
        header,
        [[row.get(f"{name}_label") or row[name] for name in header] for row in rows],
    )


def _agreement(read: Read) -> _Table | None:
    if not (table := read("agreement.parquet")):
        return None
    rows = table.to_pylist()
    values: dict[str, list[float]] = {}
    for row in rows:
        if row["spearman_top"] is not None:  # A constant ranking has no correlation.
            values.setdefault(row["method"], []).append(row["spearman_top"])
    return _Table(
        f"Iteration {rows[0]['early']} against {rows[0]['late']}: the median over the seeds.",
        ["method", "Spearman, top 100"],
        [[method, f"{median(each):.3f}"] for method, each in values.items()],
    )
