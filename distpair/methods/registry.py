"""Every method's name and family. A family is imported only when it is used."""

import pkgutil
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from distpair.options.base import require, require_one_of
from distpair.options.scoring import MethodOptions

if TYPE_CHECKING:
    from distpair.methods.family import Family

PAPER_METHODS = (
    *("pairseed", "max", "mul", "trpr", "trprw"),
    *("js", "aa", "pa", "js-max", "js-mul", "aa-max", "aa-mul"),
)
NODE_METHODS = ("single", "sum", "max", "star", "trpr")

Families = Mapping[str, tuple[str, ...]]

PAIR_FAMILIES: Families = {
    "pagerank.pairs:PairPageRank": ("pairseed", "max", "mul"),
    "trpr.family:Trpr": ("trpr", "trprw"),
    "local.overlap:Jaccard": ("js", "js-max", "js-mul"),
    "local.overlap:AdamicAdar": ("aa", "aa-max", "aa-mul"),
    "local.attachment:Attachment": ("pa",),
    "blend.family:Blend": ("blend",),
}
NODE_FAMILIES: Families = {
    "pagerank.nodes:NodePageRank": ("single", "sum", "max", "star"),
    "trpr.family:StarTrpr": ("trpr",),
}
# Under `epsilon`, these take over from the exact families.
APPROXIMATE_FAMILIES: Families = {
    "approximate.pagerank:PushPageRank": ("pairseed", "max", "mul"),
    "approximate.trpr:LocalTrpr": ("trpr", "trprw"),
}


def resolve_methods(names: Iterable[str], *, node_seeds: bool = False) -> tuple[str, ...]:
    """Checked names, once each and in the order given, with "all" spelled out.

    >>> resolve_methods(["aa", "pa", "aa"]), len(resolve_methods(["all"]))
    (('aa', 'pa'), 12)
    """
    everything = NODE_METHODS if node_seeds else PAPER_METHODS
    known = dict.fromkeys(
        [*everything, *_methods_of(NODE_FAMILIES if node_seeds else PAIR_FAMILIES)]
    )
    methods: list[str] = []
    for name in names:
        require_one_of(name, [*known, "all"], "single-node method" if node_seeds else "method")
        methods += everything if name == "all" else [name]
    return tuple(dict.fromkeys(methods))


def uses_times(methods: Iterable[str]) -> bool:
    return "blend" in methods


def approximated(
    methods: Iterable[str], options: MethodOptions, *, node_seeds: bool = False
) -> tuple[str, ...]:
    """Those of `methods` that `epsilon` changes. An epsilon that changes none is an error."""
    if options.epsilon is None:
        return ()
    possible = _methods_of(APPROXIMATE_FAMILIES)
    changed = tuple(method for method in methods if method in possible and not node_seeds)
    require(
        bool(changed),
        f"epsilon applies only to {', '.join(possible)}, with pairs as seeds. Leave it out.",
    )
    return changed


def families_of(
    methods: tuple[str, ...], options: MethodOptions, *, node_seeds: bool
) -> "dict[type[Family], tuple[str, ...]]":
    """The families that compute `methods`, and which of them each computes."""
    approximate = approximated(methods, options, node_seeds=node_seeds)
    exact = NODE_FAMILIES if node_seeds else PAIR_FAMILIES
    chosen: dict[type[Family], tuple[str, ...]] = {}
    for method in methods:
        families = APPROXIMATE_FAMILIES if method in approximate else exact
        path = next(path for path, members in families.items() if method in members)
        family = pkgutil.resolve_name(f"distpair.methods.{path}")
        chosen[family] = (*chosen.get(family, ()), method)
    return chosen


def _methods_of(families: Families) -> list[str]:
    return [method for members in families.values() for method in members]
