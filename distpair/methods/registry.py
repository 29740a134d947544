"""The built-in methods: one `Method` record for each, and how names resolve to records.

The methods with `in_paper` come from Nassar, Benson and Gleich, "Pairwise Link Prediction" (ASONAM
2019). A family is imported only when it is used, so reading the records loads no kernel.
"""

import pkgutil
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

from distpair.core.method import Method
from distpair.options.base import require, require_one_of
from distpair.options.scoring import MethodOptions

if TYPE_CHECKING:
    from distpair.core.family import Family


_PAGERANK, _PUSH = "pagerank.family:PageRank", "approximate.pagerank:PushPageRank"
_TRPR, _APPROXIMATE_TRPR = "trpr.family:Trpr", "approximate.trpr:ApproximateTrpr"
_JACCARD, _ADAMIC_ADAR = "overlap.family:Jaccard", "overlap.family:AdamicAdar"
_NODE_PAGERANK, _INDICES = "pagerank.nodes:NodePageRank", "link_indices:LinkIndices"
_BLEND = (
    "A learned model: it hides some of this graph's edges, learns what a missing link looks like, "
    "and gives each of the likeliest nodes its chance."
)
_COUNTING = "groups.counting"

# For each kind of seed, the first method is the default.
# fmt: off
_GROUP_BLEND = Method("blend", "groups.blend.family:GroupBlend", "own", learns=True,
    uses_times=True, in_paper=False, description=
    "A learned model: it hides members of this log's earlier groups, learns what a missing member "
    "looks like, and gives each of the likeliest nodes its chance.")
_GROUP_METHODS = [
    Method("popular", f"{_COUNTING}:Popular", "own", in_paper=False, description=
        "Popularity alone: the number of groups that contain the node. A baseline for the others "
        "to beat."),
    Method("count", f"{_COUNTING}:Count", "own", in_paper=False, description=
        "How often the node was in a group with a member of the seed, added up over the members."),
    Method("vote", "groups.vote:Vote", "own", uses_times=True, in_paper=False, description=
        "Each earlier group votes for its members. Its vote counts for more the more it resembles "
        "the seed, and the more recent it is."),
]
METHODS = [
    Method("pairseed", _PAGERANK, "mean", approximate_family=_PUSH, description=
        "How often a random walk reaches the node, when the walk keeps restarting at the members "
        "of the seed (personalised PageRank)."),
    Method("max", _PAGERANK, "maximum", approximate_family=_PUSH, description=
        "One random walk from each member of the seed; the node gets the highest of its scores."),
    Method("mul", _PAGERANK, "product", approximate_family=_PUSH, description=
        "One random walk from each member of the seed; the scores are multiplied, so the node "
        "must be close to every member."),
    Method("trpr", _TRPR, "plain", approximate_family=_APPROXIMATE_TRPR, iterative=True,
        description="The walk of pairseed, drawn along edges that lie in triangles near the seed "
        "(triangle-reinforced PageRank)."),
    Method("trprw", _TRPR, "weighted", approximate_family=_APPROXIMATE_TRPR, iterative=True,
        description="Like trpr, but the triangles weigh as much as all the plain edges "
        "together."),
    Method("js", _JACCARD, "whole",
        "The share of neighbours that the node and the seed have in common (Jaccard similarity)."),
    Method("aa", _ADAMIC_ADAR, "whole",
        "The neighbours that the node and the seed have in common, where one with few edges "
        "counts for more (Adamic–Adar)."),
    Method("pa", "attachment:Attachment", "whole",
        "Popularity alone: the more edges a node has, the higher it ranks (preferential "
        "attachment). A baseline for the others to beat."),
    Method("js-max", _JACCARD, "maximum",
        "js against each member of the seed separately; the highest of those scores."),
    Method("js-mul", _JACCARD, "product",
        "js against each member of the seed separately; those scores multiplied."),
    Method("aa-max", _ADAMIC_ADAR, "maximum",
        "aa against each member of the seed separately; the highest of those scores."),
    Method("aa-mul", _ADAMIC_ADAR, "product",
        "aa against each member of the seed separately; those scores multiplied."),
    Method("blend", "blend.family:PairBlend", "product", learns=True, uses_times=True,
        for_groups=_GROUP_BLEND, in_paper=False, description=_BLEND),
    *_GROUP_METHODS,
    Method("single", _NODE_PAGERANK, "own", node_seeds=True, description=
        "How often a random walk reaches the node, when the walk keeps restarting at the seed "
        "(personalised PageRank). The usual approach."),
    Method("sum", _NODE_PAGERANK, "mean", node_seeds=True, description=
        "The walks from all of the seed's edges, added up. Without weights it ranks as single "
        "does."),
    Method("max", _NODE_PAGERANK, "maximum", node_seeds=True, description=
        "One walk from each of the seed's edges; the node gets the highest of its scores."),
    Method("star", _NODE_PAGERANK, "even", node_seeds=True, description=
        "A walk that restarts at the seed and at its neighbours alike. Without weights it ranks "
        "as single does."),
    Method("trpr", "trpr.family:StarTrpr", "plain", node_seeds=True, description=
        "The walk of star, drawn along edges that lie in triangles near the seed."),
    Method("cn", _INDICES, "common", node_seeds=True, in_paper=False, description=
        "How many neighbours the two nodes have in common."),
    Method("aa", _INDICES, "adamic-adar", node_seeds=True, in_paper=False, description=
        "The neighbours that the two nodes have in common, where one with few edges counts for "
        "more (Adamic–Adar)."),
    Method("ra", _INDICES, "allocation", node_seeds=True, in_paper=False, description=
        "The neighbours that the two nodes have in common, each divided by its number of edges "
        "(resource allocation)."),
    Method("js", _INDICES, "jaccard", node_seeds=True, in_paper=False, description=
        "The share of neighbours that the two nodes have in common (Jaccard similarity)."),
    Method("pa", _INDICES, "attachment", node_seeds=True, in_paper=False, description=
        "Popularity alone: the two nodes' numbers of edges, multiplied (preferential attachment)."),
    Method("blend", "blend.family:NodeBlend", "own", node_seeds=True, learns=True, uses_times=True,
        for_groups=_GROUP_BLEND, in_paper=False, description=_BLEND),
    *(replace(method, node_seeds=True) for method in _GROUP_METHODS),
]
# fmt: on


def known_methods(*, node_seeds: bool = False) -> dict[str, Method]:
    return {method.name: method for method in METHODS if method.node_seeds == node_seeds}


def default_method(*, node_seeds: bool) -> str:
    return next(iter(known_methods(node_seeds=node_seeds)))


def resolve_methods(
    methods: Iterable[str | Method], *, node_seeds: bool = False, for_groups: bool = False
) -> tuple[Method, ...]:
    """Return the records of `methods`, once each and in order, with "all" spelled out.

    With `for_groups`, the question is who completes a group, and not which edges are missing.

    >>> [method.name for method in resolve_methods(["aa", "pa", "aa"])]
    ['aa', 'pa']
    >>> len(resolve_methods(["all"]))
    12
    """
    known, records = known_methods(node_seeds=node_seeds), list[Method]()
    for method in methods:
        if isinstance(method, Method):  # A user's function serves both kinds of seed.
            records.append(replace(method, node_seeds=node_seeds))
        elif method == "all":
            records += [record for record in known.values() if record.in_paper]
        else:
            require_one_of(
                method, [*known, "all"], "single-node method" if node_seeds else "method"
            )
            record = (for_groups and known[method].for_groups) or known[method]
            records.append(replace(record, node_seeds=node_seeds))
    require(bool(records), "name at least one method.")
    require_distinct_names(records)
    return tuple(dict.fromkeys(records))


def require_distinct_names(methods: Iterable[str | Method]) -> None:
    """Refuse two different methods of one name, whose rows could not be told apart."""
    names = Counter(getattr(method, "name", method) for method in set(methods))
    for name, count in names.items():
        require(count == 1, f"two of the methods are named {name}. Rename your function.")


def approximated(methods: Iterable[Method], options: MethodOptions) -> tuple[Method, ...]:
    """Return the methods that `epsilon` or `overlap` applies to. Raise if there is none."""
    if not options.approximation:
        return ()
    changed = tuple(method for method in methods if method.approximate_family)
    possible = ", ".join(method.name for method in METHODS if method.approximate_family)
    where = f"applies only to {possible}, with pairs as seeds"
    require(bool(changed), f"{options.approximation} {where}. Leave it out.")
    return changed


def family_of(method: Method, *, approximate: bool = False) -> "type[Family]":
    """Import the class that computes `method`."""
    path = (approximate and method.approximate_family) or method.family
    family: type[Family] = pkgutil.resolve_name(f"distpair.methods.{path}")
    return family
