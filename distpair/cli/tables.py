"""How tables name their nodes: by label where there is one, and otherwise by id."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from distpair.display.text import first_few

if TYPE_CHECKING:
    from distpair.graph.labels import Labels


def shows_labels(manifest: Mapping[str, Any]) -> bool:
    """Tell whether a run was asked for labels in its tables."""
    return "labels_fingerprint" in manifest["input"]


def shown(id: Any, labels: "Labels | None") -> Any:
    """Return a node's label if it has one, or else its id."""
    return (labels and labels.shown(id)) or id


def shown_members(ids: Sequence[Any], labels: "Labels | None") -> str:
    """List the first few members of a group."""
    return first_few(ids, lambda id: shown(id, labels))


def by_label(row: Mapping[str, Any]) -> dict[str, Any]:
    """Return the row with its labels in place of its ids, where it has any.

    >>> by_label({"u": 7, "via_u": [8, 9], "u_label": "Basil", "via_u_labels": [None, "Salt"]})
    {'u': 'Basil', 'via_u': [8, 'Salt']}
    """
    shown = dict(row)
    for name, ids in row.items():
        if isinstance(ids, list) and (labels := shown.pop(f"{name}_labels", None)):
            shown[name] = [label or id for id, label in zip(ids, labels, strict=True)]
        elif label := shown.pop(f"{name}_label", None):
            shown[name] = label
    return shown
