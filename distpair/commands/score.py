"""The public functions that score many seeds on a cluster."""

from typing import Any

from distributed import Client

from distpair.options.keywords import Location, takes_options
from distpair.pipeline.batch import estimate_request, run_request
from distpair.pipeline.estimate import Estimate
from distpair.requests.scoring import ListRequest, Request
from distpair.runs.reader import Run


@takes_options(Request, "score")
def score(
    edges: Any,
    out: Location | None = None,
    *,
    client: Client | None = None,
    overwrite: bool = False,
    **keywords: Any,
) -> Run:
    """Write the best candidates of every edge, or of some pairs of nodes.

    Args:
        edges: The graph: a path, folder, glob or URL, a list of those, or a graph in memory.
        out: The run folder, a path or a URL. The same call on the same folder resumes. By
            default it is a temporary folder, which lasts as long as the run that is returned.
        client: A Dask client to run on, by default the active one. It is left open.
        overwrite: Whether to replace a different run in `out`.

    Returns:
        The finished run. Its `predictions()` are rows of method, u, v, rank, node and score.

    >>> import networkx as nx
    >>> score(nx.path_graph(5), seeds=[(0, 1)]).predictions()["node"].to_pylist()
    [3, 4]
    """
    return run_request(Request.of(keywords, "score"), edges, out, client, overwrite)


@takes_options(Request, "score_nodes")
def score_nodes(
    edges: Any,
    out: Location | None = None,
    *,
    client: Client | None = None,
    overwrite: bool = False,
    **keywords: Any,
) -> Run:
    """Write the likeliest new neighbours of every node, or of some nodes.

    The arguments and the result are as for `score`. The column v is null.

    >>> import tempfile, networkx as nx
    >>> with tempfile.TemporaryDirectory() as out:
    ...     score_nodes(nx.path_graph(4), out, seeds=[0]).predictions()["node"].to_pylist()
    [2, 3]
    """
    return run_request(Request.of(keywords, "score_nodes"), edges, out, client, overwrite)


@takes_options(Request, "score_groups")
def score_groups(
    edges: Any,
    out: Location | None = None,
    *,
    client: Client | None = None,
    overwrite: bool = False,
    **keywords: Any,
) -> Run:
    """Write the likeliest further members of every group of a log, or of some groups.

    The arguments are as for `score`. The run's `predictions()` are rows of method, group, rank,
    node and score. Its table "seeds" has each group's members.

    >>> import tempfile
    >>> meals = [["ham", "egg", "toast"], ["egg", "cress"]]
    >>> with tempfile.TemporaryDirectory() as out:
    ...     run = score_groups(meals, out, format="groups", seeds=[["ham", "egg"]])
    ...     run.predictions()["node"].to_pylist()
    ['toast', 'cress']
    """
    return run_request(Request.of(keywords, "score_groups"), edges, out, client, overwrite)


@takes_options(ListRequest, "score_list")
def score_list(
    edges: Any,
    out: Location | None = None,
    *,
    client: Client | None = None,
    overwrite: bool = False,
    **keywords: Any,
) -> Run:
    """Score the links or the triangles that you name. Every row gets a score.

    The arguments are as for `score`. The run's `predictions()` are rows of method, row, u, v, node
    and score. For a link, v is null.

    >>> import tempfile, networkx as nx
    >>> with tempfile.TemporaryDirectory() as out:
    ...     run = score_list(nx.cycle_graph(4), out, list=[(0, 2), (0, 1)], methods="cn")
    ...     run.predictions()["score"].to_pylist()
    [2.0, 0.0]
    """
    return run_request(ListRequest.of(keywords), edges, out, client, overwrite)


def estimate_score(edges: Any, *, client: Client | None = None, **keywords: Any) -> Estimate:
    """Estimate the time and the memory of a `score` run, from a short sample. Write nothing.

    The arguments are those of `score`, without `out` and `overwrite`.
    """
    return estimate_request(Request.of(keywords, "score"), edges, client=client)
