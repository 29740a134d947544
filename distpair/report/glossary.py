"""Describe the methods and types in plain words, for a reader who does not know the paper."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from distpair.methods.registry import known_methods
from distpair.options.node_types import WantedTypes


def describe_types(options: Mapping[str, Any]) -> list[str]:
    """Describe the types that limited the run's seeds and suggestions. Empty if none did.

    >>> describe_types({"seed_types": ["disease", "gene"], "target_type": "drug"})
    ["Seeds are between the types 'disease' and 'gene'. Suggestions are of the type 'drug'."]
    """
    types = WantedTypes(options.get("seed_types", ()), options.get("target_type"))
    parts = [f"Seeds are {types.describe_seeds()}."] if types.seed_types else []
    parts += [f"Suggestions are of the type {types.target_type!r}."] if types.target_type else []
    return [" ".join(parts)] if parts else []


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
