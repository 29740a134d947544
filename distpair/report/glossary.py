"""The methods and protocols in plain words, for a reader who has not read the paper."""

import re

_PAIR_METHODS = {
    "pairseed": "How often a random walk reaches the node, when the walk keeps restarting at "
    "either end of the seed (personalised PageRank).",
    "trpr": "The walk of pairseed, drawn along edges that lie in triangles near the seed "
    "(triangle-reinforced PageRank).",
    "trprw": "Like trpr, but the triangles count for as much as all the plain edges together.",
    "max": "One random walk from each end of the seed; the node gets the higher of its two scores.",
    "mul": "One random walk from each end of the seed; the two scores are multiplied, so the node "
    "must be close to both ends.",
    "js": "The share of neighbours that the node and the seed have in common (Jaccard similarity).",
    "aa": "The neighbours that the node and the seed have in common, where one with few edges "
    "counts for more (Adamic–Adar).",
    "pa": "Popularity alone: the more edges a node has, the higher it ranks (preferential "
    "attachment). A baseline for the others to beat.",
    "js-max": "js against each end of the seed separately; the higher of the two.",
    "js-mul": "js against each end of the seed separately; the two multiplied.",
    "aa-max": "aa against each end of the seed separately; the higher of the two.",
    "aa-mul": "aa against each end of the seed separately; the two multiplied.",
    "blend": "A learned re-ranker: it hides some of this graph's edges, learns which mix of the "
    "other methods' signals finds them again, and orders the likeliest nodes by that mix.",
}

_NODE_METHODS = {
    "single": "How often a random walk reaches the node, when the walk keeps restarting at the "
    "seed (personalised PageRank). The usual approach.",
    "sum": "The walks from all of the seed's edges, added up. It ranks as single does.",
    "max": "One walk from each of the seed's edges; the node gets the highest of its scores.",
    "star": "A walk that restarts at the seed and at its neighbours alike. It ranks as single "
    "does.",
    "trpr": "The walk of star, drawn along edges that lie in triangles near the seed.",
}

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
    if protocol == "links":
        return (
            "The task: given a node, rank the others by how likely they are to be joined to it. "
            "Guessing gets an AUC of 0.5, and a perfect ranking 1."
        )
    return "The task: given an edge, name the nodes that will form a triangle with it."


def describe_protocol(protocol: str, hidden: str, candidates: str) -> str:
    edges = "both of those edges are" if candidates == "neither" else "each such edge it lacks is"
    return _PROTOCOLS[protocol].format(hidden=hidden, edges=edges)


def describe_methods(methods: list[str], *, node_seeds: bool = False) -> dict[str, str]:
    """A sentence for each method, and for those that explain it.

    >>> list(describe_methods(["aa-mul", "trprw"]))
    ['pairseed', 'trpr', 'trprw', 'aa', 'aa-mul']
    """
    known = _NODE_METHODS if node_seeds else _PAIR_METHODS  # `max` and `trpr` are in both
    needed = set(methods)
    for method, meaning in reversed(known.items()):  # A sentence names only earlier methods.
        if method in needed:
            needed.update(re.findall(r"\w+", meaning))
    return {method: meaning for method, meaning in known.items() if method in needed}
