"""What the model is told about a link. Nothing depends on which of its ends is named first.

Most features are shares, or are scaled by an end's best, so that a model learned on part of a
graph's edges carries over to all of them.
"""

from typing import NamedTuple

import numpy as np

from distpair.arrays import Array
from distpair.methods.blend import paths as at
from distpair.methods.blend import sketches as fact
from distpair.methods.blend.timed_graph import EdgeHistory

# The features that the model's smooth part follows, where there are such. None may be a product
# of the others but for the mean degree, which is constant in learning and then changes.
SMOOTH = (
    *("walks", "one component", "closeness by landmarks", "short paths", "peers joined, either"),
    *("major degree", "minor degree", "major activity", "minor activity"),
)
_TINY = np.float32(1e-12)
_GAP_BETWEEN_COMPONENTS = np.float32(3)

_ByName = dict[str, Array]


class Features(NamedTuple):
    """The first `evidence` features may only speak for a link; the others, for or against."""

    names: list[str]
    evidence: int
    columns: Array  # float32: a row for each feature, a column for each link


class End(NamedTuple):
    """One end of each link."""

    degree: Array  # at least 1
    has_edges: Array
    facts: Array  # a row for each of a sketch's
    component: Array
    component_size: Array
    activity: Array
    history: EdgeHistory | None


def link_features(
    sums: Array,
    gaps: Array,
    major: End,
    minor: End,
    nodes: int,
    edges: int,
    more: tuple[_ByName, _ByName],
) -> Features:
    """`sums` and `gaps` are the links' `path_sums` and `distance_gaps`.

    `more` has further evidence, and further circumstances.
    """
    evidence = _paths(sums, major, minor, edges) | _peers(sums, major, minor)
    gaps = np.where(major.component == minor.component, gaps, _GAP_BETWEEN_COMPONENTS)
    evidence["closeness by landmarks"] = 1 / (1 + gaps)
    circumstances = _lifts(sums, major, minor)
    for side, end in (("major", major), ("minor", minor)):
        own = _circumstances(end, 2 * max(edges, 1) / nodes)
        circumstances |= {f"{side} {name}": values for name, values in own.items()}
    if major.history and minor.history:
        evidence |= _recent(sums, major, minor)
        evidence["bursts"] = major.history.burst * minor.history.burst
    evidence |= more[0]
    features = evidence | circumstances | more[1]
    return Features(list(features), len(evidence), np.array(list(features.values()), np.float32))


def _paths(sums: Array, a: End, b: End, edges: int) -> _ByName:
    own, plain, _, _, _, _, by_walk, by_later, by_nearness = sums
    common, allocation = plain[at.JOINED], plain[at.ALLOCATION]
    product = a.degree * b.degree
    root = np.sqrt(product)
    # The chance that a walk from one end is at the other after some steps, over its degree.
    third, fourth = plain[at.WALK] / b.degree, by_walk[at.WALK]
    later = by_walk[at.THIRD_WALK] + by_later[at.THIRD_WALK] + by_later[at.LATER_WALK]
    walks = allocation / product + third + (fourth + later) / 2 + np.float32(0.1 / max(edges, 1))
    nearness = own[at.NEARNESS] + plain[at.NEARNESS] / 8 + by_nearness[at.NEARNESS]
    return {
        "walks": walks * product,
        "walks, by cosine": walks * root,
        "walks, per edge": walks,
        "walks from the major": walks * b.degree,
        "walks from the minor": walks * a.degree,
        "short paths": 1 + common,
        "allocation": allocation,
        "allocation by root": plain[at.ROOT_ALLOCATION],
        "cosine": common / root,
        "share of the major": common / a.degree,
        "share of the minor": common / b.degree,
        "common, of major's best": common / (a.facts[fact.BEST_COMMON] + 1),
        "common, of minor's best": common / (b.facts[fact.BEST_COMMON] + 1),
        "cosine, of major's best": _share(common / root, a.facts[fact.BEST_COSINE]),
        "cosine, of minor's best": _share(common / root, b.facts[fact.BEST_COSINE]),
        "allocation, of major's best": _share(allocation / a.degree, a.facts[fact.BEST_SECOND]),
        "allocation, of minor's best": _share(allocation / b.degree, b.facts[fact.BEST_SECOND]),
        "paths of three": plain[at.COMMON],
        "density of paths of three": plain[at.COMMON] / product,
        "three steps": third * product,
        "three steps, by cosine": plain[at.ROOT_WALK] * a.degree / root,
        "four steps": fourth * root,
        "later steps": later * root,
        "minor's neighbours at two": plain[at.AT_TWO] / b.degree,
        "both at two": by_nearness[at.AT_TWO],
        "nearness": nearness,
        "one component": a.component == b.component,
        "degrees": product / np.float32(max(edges, 1)),
    }


def _peers(sums: Array, a: End, b: End) -> _ByName:
    """Whether the nodes that are most like one end are joined to the other."""
    _, plain, _, by_tie, by_cosine, by_peer, _, _, _ = sums
    of_major = _share(plain[at.COSINE_4], a.facts[fact.COSINES_4])
    of_minor = _share(by_peer[at.JOINED], b.facts[fact.COSINES_4])
    norms = np.sqrt(a.facts[fact.COSINES_2] * b.facts[fact.COSINES_2])
    return {
        "major's ties joined": _share(plain[at.TIE], a.facts[fact.TIES]),
        "minor's ties joined": _share(by_tie[at.JOINED], b.facts[fact.TIES]),
        "shared ties": by_tie[at.TIE],
        "allocation by tie": by_tie[at.ALLOCATION],
        "major's peers joined": of_major,
        "minor's peers joined": of_minor,
        "peers joined, both": of_major * of_minor,
        "peers joined, either": of_major + of_minor + np.float32(0.05),
        "major's closest peers joined": plain[at.COSINE_8] / (a.facts[fact.COSINES_8] + _TINY**2),
        "major's loose peers joined": _share(plain[at.COSINE], a.facts[fact.COSINES]),
        "minor's loose peers joined": _share(by_cosine[at.JOINED], b.facts[fact.COSINES]),
        "peers' ties": _share(by_peer[at.TIE], b.facts[fact.COSINES_4]),
        "shared peers": _share(by_cosine[at.COSINE], norms),
    }


def _lifts(sums: Array, a: End, b: End) -> _ByName:
    """How much more alike than its average peer are those of an end's that join the other."""
    _, plain, _, _, by_cosine, by_peer, _, _, _ = sums
    sides = {
        "major": (plain[at.COSINE_4], plain[at.COSINE], a.facts),
        "minor": (by_peer[at.JOINED], by_cosine[at.JOINED], b.facts),
    }
    return {
        f"{side}'s peers joined, lift": _share(
            _share(close, facts[fact.COSINES_4]), _share(loose, facts[fact.COSINES])
        )
        for side, (close, loose, facts) in sides.items()
    }


def _circumstances(end: End, mean_degree: float) -> _ByName:
    facts, scale = end.facts, np.float32(1 / mean_degree)
    features = {
        "degree": (end.degree - np.float32(0.5) * ~end.has_edges) * scale,
        "clustering": facts[fact.CLUSTERING],
        "mean tie": facts[fact.TIES] / end.degree,
        "best cosine": facts[fact.BEST_COSINE],
        "neighbours' mean degree": facts[fact.MEAN_DEGREE] * scale,
        "neighbours' largest degree": facts[fact.LARGEST_DEGREE] * scale,
        "nodes within two, per edge": facts[fact.WITHIN_TWO] / end.degree,
        "component": np.minimum(end.component_size, 64),  # A giant's size changes with any split.
    }
    if end.history:
        features |= {"activity": end.activity, "freshness": end.activity / end.degree}
        features |= end.history._asdict()
    return features


def _recent(sums: Array, a: End, b: End) -> _ByName:
    _, plain, by_recency, *_ = sums
    return {
        "activities": a.activity * b.activity,
        "allocation by major's recency": plain[at.FRESH_ALLOCATION],
        "allocation by minor's recency": by_recency[at.ALLOCATION],
        "recent allocation": by_recency[at.FRESH_ALLOCATION],
        "three recent steps": by_recency[at.FRESH_WALK] * a.activity,
        "major's peers joined recently": _share(by_recency[at.COSINE_4], a.facts[fact.COSINES_4]),
    }


def _share(part: Array, whole: Array) -> Array:
    share: Array = part / (whole + _TINY)
    return share
