"""Describe the methods and protocols in plain words, for a reader who does not know the paper."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from distpair.methods.registry import known_methods
from distpair.options.node_types import WantedTypes

_PROTOCOLS = {
    "holdout": "A random {hidden} of the edges were hidden. Each trial takes one of the remaining "
    "edges as its seed and asks each method for the nodes likeliest to join both of its ends. "
    "A node is correct if {edges} among the hidden ones.",
    "temporal": "The newest {hidden} of the edges were hidden. Each trial takes one of the older "
    "edges as its seed and asks each method for the nodes likeliest to join both of its ends. "
    "A node is correct if {edges} among the newer ones.",
    "loeto": "Each trial takes one edge as its seed, hides the other two sides of every triangle "
    "on it, and asks each method which nodes completed those triangles (leave one edge's "
    "triangles out).",
    "links": "A random {hidden} of the edges were hidden. Each trial takes one well-connected node "
    "as its seed and asks each method to rank the nodes not joined to it. A node is correct if "
    "its edge to the seed is among the hidden ones.",
}


def describe_task(protocol: str) -> str:
    """Return what the methods were asked to do under this protocol."""
    if protocol == "links":
        return (
            "The task: given a node, rank the others by how likely they are to be joined to it. "
            "Guessing gets an AUC of 0.5, and a perfect ranking 1."
        )
    return "The task: given an edge, name the nodes that will form a triangle with it."


def describe_types(options: Mapping[str, Any]) -> list[str]:
    """Describe the types that limited the run's seeds and suggestions. Empty if none did.

    >>> describe_types({"seed_types": ["disease", "gene"], "target_type": "drug"})
    ["Seeds are between the types 'disease' and 'gene'. Suggestions are of the type 'drug'."]
    """
    types = WantedTypes(options.get("seed_types", ()), options.get("target_type"))
    parts = [f"Seeds are {types.describe_seeds()}."] if types.seed_types else []
    parts += [f"Suggestions are of the type {types.target_type!r}."] if types.target_type else []
    return [" ".join(parts)] if parts else []


def describe_protocol(protocol: str, hidden: str | None, candidates: str) -> str:
    """Explain a protocol. `hidden` is the hidden share as text, or None if the user gave a file."""
    edges = "both of those edges are" if candidates == "neither" else "each such edge it lacks is"
    text = _PROTOCOLS[protocol].format(hidden=hidden, edges=edges)
    return text if hidden else f"The hidden edges came from a file. {text.partition('. ')[2]}"


def describe_methods(
    methods: list[str],
    *,
    node_seeds: bool = False,
    for_groups: bool = False,
    functions: Sequence[str] = (),
) -> dict[str, str]:
    """Return the description of each method, and of any method that a description mentions.

    `functions` are the names of the user's own methods.

    >>> list(describe_methods(["aa-mul", "trprw"]))
    ['pairseed', 'trpr', 'trprw', 'aa', 'aa-mul']
    """
    known = {
        name: ((for_groups and record.for_groups) or record).description
        for name, record in known_methods(node_seeds=node_seeds).items()
    }
    needed = set(methods) - set(functions)
    for method, meaning in reversed(known.items()):  # A description mentions only earlier ones.
        if method in needed:
            needed.update(re.findall(r"\w+", meaning))
    built_in = {method: meaning for method, meaning in known.items() if method in needed}
    return built_in | dict.fromkeys(functions, "A method that was supplied as a Python function.")
