"""Every method straight from its definition, on a dense matrix. Shares no code with distpair."""

from functools import lru_cache

import numpy as np
from scipy.linalg import lu_factor, lu_solve

PAPER_METHODS = (
    *("pairseed", "max", "mul", "trpr", "trprw"),
    *("js", "aa", "pa", "js-max", "js-mul", "aa-max", "aa-mul"),
)
LINK_INDICES = ("cn", "aa", "ra", "js", "pa")


def adjacency(graph):
    matrix = np.zeros((graph.node_count, graph.node_count))
    rows = np.repeat(np.arange(graph.node_count), np.diff(graph.indptr))
    matrix[rows, graph.indices] = 1 if graph.weights is None else graph.weights
    return relative(matrix)


def relative(A):
    return A / A[A > 0].mean() if A.any() else A


def divide(top, bottom):
    top, bottom = np.broadcast_arrays(np.asarray(top, float), bottom)
    return np.divide(top, bottom, out=np.zeros(top.shape), where=bottom != 0)


def pagerank(A, teleport, alpha):
    return lu_solve(_factors(A.astype(float).tobytes(), len(A), alpha), (1 - alpha) * teleport)


@lru_cache(maxsize=2)
def _factors(entries, size, alpha):
    """Factorise I − αP once for all the seeds of a graph, whose matrix is given as bytes."""
    A = np.frombuffer(entries).reshape(size, size)
    return lu_factor(np.eye(size) - alpha * divide(A, A.sum(axis=0)))


def trpr(A, start, alpha, iterations, weighted):
    x, B = start, 1.0 * (A > 0)
    for _ in range(iterations):
        T = B * ((B * x) @ B)
        gamma = divide(A.sum(), T.sum()) if weighted else 1
        X = gamma * T + A
        x = alpha * X @ divide(x, X.sum(axis=1)) + (1 - alpha) * start
    return x


def jaccard(A, members):
    return divide(np.minimum(A, members).sum(axis=1), np.maximum(A, members).sum(axis=1))


def adamic_adar(A, members):
    return np.sqrt(A * members) @ divide(1, np.log(np.maximum((A > 0).sum(axis=0), 1)))


def set_scores(A, seed, method, alpha=0.85, iterations=10, neighbourhood="union"):
    seed = list(seed)
    starts = np.eye(len(A))[seed]
    around = A[seed].max(axis=0) if neighbourhood == "union" else A[seed].min(axis=0)
    around[seed] = 0
    base, _, form = method.partition("-")
    if method in ("trpr", "trprw"):
        return trpr(A, starts.mean(axis=0), alpha, iterations, weighted=method == "trprw")
    if method == "pairseed":
        return pagerank(A, starts.mean(axis=0), alpha)
    if method == "pa":
        return A.sum(axis=0) * around.sum()
    if method in ("max", "mul"):
        form, members = method, pagerank(A, starts.T, alpha).T
    else:
        overlap = jaccard if base == "js" else adamic_adar
        if not form:
            return overlap(A, around)
        members = np.array([overlap(A, A[member]) for member in seed])
    if form == "max":
        return members.max(axis=0)
    return (members.clip(0) ** (2 / len(seed))).prod(axis=0)


def pair_scores(A, u, v, *method, **options):
    return set_scores(A, (u, v), *method, **options)


def node_scores(A, node, method, alpha=0.85, iterations=10):
    e, B = np.eye(len(A)), A > 0
    if method in LINK_INDICES:
        paths = np.sqrt(A * A[node])
        return {
            "cn": paths.sum(axis=1),
            "aa": adamic_adar(A, A[node]),
            "ra": paths @ divide(1, B.sum(axis=0)),
            "js": jaccard(A, A[node]),
            "pa": A.sum(axis=0) * A[node].sum(),
        }[method]
    star = (e[node] + B[node]) / (1 + B[node].sum())
    if method == "trpr":
        return trpr(A, star, alpha, iterations, weighted=False)
    if method == "max":
        pairs = [pagerank(A, (e[node] + e[other]) / 2, alpha) for other in np.flatnonzero(A[node])]
        return np.max([np.zeros(len(A)), *pairs], axis=0)
    total = max(B[node].sum(), 1) * e[node] + B[node]
    return pagerank(A, {"single": e[node], "star": star, "sum": total / total.sum()}[method], alpha)


def set_candidates(A, seed, rule="neither", targets=None, pairs=(), rows=()):
    """`pairs` are excluded pairs of nodes, and `rows` are the (*seed, node) of earlier runs."""
    seed = list(seed)
    joined = A[seed] > 0
    mask = ~{"neither": joined.any(0), "not-both": joined.all(0), "any": joined[0] & False}[rule]
    mask[seed] = False
    mask[[b for pair in pairs for a, b in (pair, pair[::-1]) if a in seed]] = False
    mask[[node for *earlier, node in rows if {*earlier} == {*seed}]] = False
    return mask if targets is None else mask & np.isin(np.arange(len(A)), targets)


def candidates(A, u, v, *rule, **filters):
    return set_candidates(A, (u, v), *rule, **filters)


def assert_keeps_contract(nodes, scores, truth, mask, k, tolerance):
    """`nodes` and `scores` are one seed's rows, best first; `truth` is every node's true score."""
    best = truth[mask].max(initial=0)
    slack = tolerance * best + 1e-15 * truth.max()  # The reference has rounding errors too.
    assert len(set(nodes)) == len(nodes) <= k
    assert mask[nodes].all()
    assert (scores > 0).all()
    assert sorted(zip(-scores, nodes, strict=True)) == list(zip(-scores, nodes, strict=True))
    np.testing.assert_allclose(scores, truth[nodes], rtol=0, atol=slack)
    left_out = mask.copy()
    left_out[nodes] = False
    assert truth[left_out].max(initial=0) <= (truth[nodes].min() if len(nodes) == k else 0) + slack
