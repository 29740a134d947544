"""What the model is told about a link from one end of a seed to a candidate.

Most features are shares, or are scaled by the shortlist's best, so that a model learned on part of
a graph's edges carries over to all of them.
"""

import numpy as np

from distpair.graph.jit import Array
from distpair.methods.blend import profiles as signal
from distpair.methods.blend.survey import Survey, Surveyor

_TINY = np.float32(1e-12)


def link_features(surveyor: Surveyor, survey: Survey) -> dict[str, Array]:
    """Arrays that broadcast to (2 ends, seeds, shortlist), by name."""
    features = _structure(surveyor, survey)
    return features | _timing(surveyor, survey) if surveyor.history else features


def as_columns(features: dict[str, Array]) -> Array:
    """A float32 row for each feature, with a column for each end, seed and candidate."""
    columns = np.array(np.broadcast_arrays(*features.values()), np.float32)
    return columns.reshape(len(features), -1)


def joined(survey: Survey) -> Array:
    """Which links are there already, as some are under `not-both`."""
    own = _views(survey)[0]
    is_joined: Array = own[signal.JOINED] > 0
    return is_joined


def _structure(surveyor: Surveyor, survey: Survey) -> dict[str, Array]:
    own, plain, by_tie, _, by_peer = _views(survey)
    totals = _by_signal(survey.totals) + _TINY
    degrees, likeness = surveyor.terrain.degrees, surveyor.likeness
    end_degree, degree = degrees[survey.seeds.T[..., None]], degrees[survey.nodes]
    mean_degree = np.float32(max(len(surveyor.terrain.indices) / len(degrees), 1))
    tie_total, best_cosine = likeness.tie_totals[survey.nodes], likeness.best_cosines[survey.nodes]
    # How many of the nodes like the end are joined to the candidate, for ever stricter "like".
    loose, close, closest = (
        plain[power] / totals[power] for power in (signal.COSINE, signal.COSINE_4, signal.COSINE_8)
    )
    return {
        "closeness to the seed": _of_best(survey.closeness),
        "cosine of the ends": _by_signal(survey.at_partner)[signal.COSINE],
        "joined to the other end": own[signal.JOINED][::-1],
        "end's degree": end_degree / mean_degree,
        "end's mean tie": totals[signal.TIE] / end_degree,
        "degree": degree / mean_degree,
        "mean tie": tie_total / degree,
        "best cosine": best_cosine,
        "cosine, of best": _of_best(own[signal.COSINE]),
        "cosine, of own best": own[signal.COSINE] / (best_cosine + _TINY),
        "share of neighbours": plain[signal.JOINED] / degree,
        "share of ties": by_tie[signal.JOINED] / (tie_total + _TINY),
        "allocation": plain[signal.ALLOCATION],
        "allocation by tie": by_tie[signal.ALLOCATION],
        "three steps, of best": _of_best(plain[signal.WALK]),
        "three steps by degree, of best": _of_best(plain[signal.ROOT_WALK] / np.sqrt(degree)),
        "four steps, of best": _of_best(plain[signal.LONG_WALK]),
        "end's peers joined": close,
        "end's peers joined, of best": _of_best(close),
        "end's closest peers joined": closest,
        "end's peers joined, lift": close / (loose + _TINY),
        "peers joined": by_peer[signal.JOINED],
        "peers' ties": by_peer[signal.TIE],
        "peers' cosine, of best": _of_best(by_peer[signal.COSINE]),
    }


def _timing(surveyor: Surveyor, survey: Survey) -> dict[str, Array]:
    _, plain, _, by_recency, _ = _views(survey)
    totals, terrain = _by_signal(survey.totals) + _TINY, surveyor.terrain
    ends, nodes = survey.seeds.T[..., None], survey.nodes
    history = surveyor.history | {"activity": terrain.activity}
    return {
        **{name: values[nodes] for name, values in history.items()},
        **{f"end's {name}": values[ends] for name, values in history.items()},
        "freshness": terrain.activity[nodes] / terrain.degrees[nodes],
        "allocation by end's recency": plain[signal.FRESH_ALLOCATION],
        "allocation by recency": by_recency[signal.ALLOCATION],
        "three recent steps, of best": _of_best(by_recency[signal.FRESH_WALK]),
        "end's peers joined recently": by_recency[signal.COSINE_4] / totals[signal.COSINE_4],
    }


def _views(survey: Survey) -> Array:
    """Indexed by view, signal, end, seed and candidate."""
    return np.moveaxis(survey.views, (3, 4), (0, 1))


def _by_signal(of_ends: Array) -> Array:
    return np.moveaxis(of_ends, -1, 0)[..., None]


def _of_best(values: Array) -> Array:
    scaled: Array = values / (values.max(axis=-1, keepdims=True) + np.float32(1e-36))
    return scaled
