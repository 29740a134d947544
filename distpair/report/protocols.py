"""Describe an evaluation's protocol and metrics in plain words."""

from collections.abc import Mapping
from typing import Any

from distpair.report.wording import count
from distpair.requests.protocols import GROUP_SIZES, Protocol, protocol_of

METRICS = {
    "ndcg": (
        "NDCG",
        "A correct node counts for more the higher it is listed. The best possible list scores 1.",
    ),
    "auc": (
        "AUC",
        "The chance that a correct node is ranked above a wrong one, with a tie as half.",
    ),
    "success": (
        "Success",
        "The share of trials with at least one correct node that high in the list.",
    ),
    "precision": ("Precision", "The share of the nodes that high in the list that are correct."),
    "recall": ("Recall", "The share of a trial’s correct nodes that are that high in the list."),
    "mrr": (
        "Reciprocal rank",
        "1 if the first correct node is listed first, ½ if it is second, and so on.",
    ),
}
"""Each metric's name and meaning, in the order in which a page shows them."""

_TASKS = {
    "edge": "given an edge, name the nodes that will form a triangle with it.",
    "node": "given a node, rank the others by how likely they are to be joined to it.",
    "group": "given all but one of the members of a group, name the one that is missing.",
}
_GROUP_TRIAL = (
    f"Each trial takes a hidden group of {GROUP_SIZES[0]} to {GROUP_SIZES[1]} members, all of whom "
    "the methods have seen. It shows every member but one, and asks each method to rank the other "
    "nodes. The member that was kept back is correct."
)
_LOETO_TRIAL = (
    "Each trial takes one edge as its seed, hides the other two sides of every triangle on it, and "
    "asks each method which nodes completed those triangles (leave one edge's triangles out)."
)


def describe_task(protocol: Protocol) -> str:
    """Return what the methods were asked to do under this protocol."""
    scale = " Guessing gets an AUC of 0.5, and a perfect ranking 1."
    return f"The task: {_TASKS[protocol.seed]}{scale * ('auc' in protocol.main_metrics)}"


def describe_protocol(manifest: Mapping[str, Any]) -> str:
    """Explain how a run hid part of its input, and how it judged the answers."""
    options = manifest["options"]
    protocol = protocol_of(options)
    if not protocol.has_split:
        return _LOETO_TRIAL
    by_time = protocol.times == "required" or manifest["counts"].get("by_time", False)
    return f"{_split(manifest, protocol, by_time)} {_trial(protocol, options, by_time)}"


def _split(manifest: Mapping[str, Any], protocol: Protocol, by_time: bool) -> str:
    options, rows = manifest["options"], "edges" if protocol.hides_edges else "groups"
    if "test_fingerprint" in manifest["input"]:
        return "The hidden edges came from a file."
    if cuts := options.get("cuts"):
        return (
            f"This is a backtest at {count(cuts, 'date')}. At each, the methods saw the {rows} "
            f"from before that date, and those of the next {options['period']} were hidden."
        )
    hidden = f"{100 * (1 - manifest['counts']['train_share']):.3g}%"
    return f"{'The newest' if by_time else 'A random'} {hidden} of the {rows} were hidden."


def _trial(protocol: Protocol, options: Mapping[str, Any], by_time: bool) -> str:
    if protocol.seed == "group":
        return _GROUP_TRIAL
    if protocol.seed == "node":
        seed = "well-connected node" if protocol.takes_hubs else "node that gained an edge"
        return (
            f"Each trial takes one {seed} as its seed and asks each method to rank the nodes not "
            "joined to it. A node is correct if its edge to the seed is among the hidden ones."
        )
    seen, hidden = ("older", "newer") if by_time else ("remaining", "hidden")
    is_neither = options["candidates"] == "neither"
    edges = "both of those edges are" if is_neither else "each such edge it lacks is"
    return (
        f"Each trial takes one of the {seen} edges as its seed and asks each method for the nodes "
        f"likeliest to join both of its ends. A node is correct if {edges} among the {hidden} ones."
    )
