"""The public functions that measure the methods."""

import logging
from typing import Any

from distributed import Client

from distpair.options.keywords import Location, takes_options
from distpair.options.scoring import MethodOptions
from distpair.pipeline.batch import run_request
from distpair.requests.evaluation import EvaluateRequest
from distpair.requests.scoring import DiagnoseRequest
from distpair.runs.reader import Run

logger = logging.getLogger(__name__)


@takes_options(EvaluateRequest, "evaluate")
def evaluate(
    edges: Any,
    out: Location | None = None,
    *,
    client: Client | None = None,
    overwrite: bool = False,
    **keywords: Any,
) -> Run:
    """Hide edges or members of groups, and measure how well each method finds them again.

    The arguments are as for `score`.

    Returns:
        The finished run, with `metrics()` and the tables "comparison", "trials", "examples",
        "precision", for blend "reliability", and with `cuts` "backtest".

    >>> import tempfile, networkx as nx
    >>> with tempfile.TemporaryDirectory() as out:
    ...     run = evaluate(nx.complete_graph(4), out, protocol="loeto", methods="pa", top_k=1)
    ...     run.metrics().select(["metric", "value", "trials"]).to_pylist()[0]
    {'metric': 'success', 'value': 1.0, 'trials': 6}
    """
    return run_request(EvaluateRequest.of(keywords), edges, out, client, overwrite)


@takes_options(DiagnoseRequest, "diagnose")
def diagnose(
    edges: Any,
    out: Location | None = None,
    *,
    client: Client | None = None,
    overwrite: bool = False,
    **keywords: Any,
) -> Run:
    """Follow `trpr` and `trprw` step by step, to see whether `iterations` steps are enough.

    The arguments are as for `score`. Here `precision` defaults to "float64".

    Returns:
        The finished run. Its table "convergence" compares each iterate with the one before, and
        "agreement" compares iterate `iterations` with the last.

    >>> import tempfile, networkx as nx
    >>> with tempfile.TemporaryDirectory() as out:
    ...     run = diagnose(nx.path_graph(4), out, methods="trpr", seeds=[(0, 1)], max_iterations=20)
    ...     run.table("convergence")["change"].to_numpy()[:2].round(3).tolist()
    [0.425, 0.181]
    """
    for name in MethodOptions.keywords():
        if name not in DiagnoseRequest.keywords() and keywords.pop(name, None) is not None:
            logger.warning("%s is ignored: diagnose follows every node's exact score.", name)
    return run_request(DiagnoseRequest.of(keywords), edges, out, client, overwrite)
