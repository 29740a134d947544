"""Test the paper's claims against the measured results.

Each claim is a list of cases that hold or fail, so every verdict is computed.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from statistics import fmean
from typing import NamedTuple

from distpair.paper import published
from distpair.paper.published import DIFFUSIONS, LOCAL_METHODS, METHODS, NODE_METHODS
from distpair.paper.results import Results, Standings

REAL = tuple(graph.name for graph in published.REAL_GRAPHS)
BIOLOGICAL = ("Ch-Ch-Miner", "P-P-Pathways")
SOCIAL = ("Caltech36", "Penn94", "Cornell5")
OTHER_DIFFUSIONS = tuple(method for method in DIFFUSIONS if method != "trprw")

# Thresholds that make the paper's wording testable. docs/reproduction.md lists them.
LAST_THREE = range(len(METHODS) - 2, len(METHODS) + 1)  # The places that are "among the worst".
COMPARABLE = 0.05  # A smaller shortfall in success is "comparable".
NO_GAIN = 0.0005  # An AUC is "higher" only by more than this.
CONVERGED = 1e-6  # The last iteration must change the scores by less than this, in the 1-norm.
SETTLED = 0.95  # The least Spearman correlation between the early and the last iterate.


class Case(NamedTuple):
    """One test of a claim, usually on one graph at one k, with the figures that decide it."""

    holds: bool
    evidence: str


def claims(results: Results) -> dict[str, list[Case]]:
    """Return the cases of each claim. A claim has none if its graphs were not available."""
    top_k = results.top_k
    cases: dict[str, Iterable[Case]] = {
        "Ch-Ch-Miner's values are the authors', within 0.08": _near_published(results),
        "The graphs have the sizes printed": _sizes(results),
        "The median number of true nodes is as printed": _median_true_nodes(results),
        "`trprw` is best on Ch-Ch-Miner": _best("trprw", top_k("Ch-Ch-Miner")),
        "`aa-mul` is best on P-P-Pathways": _best("aa-mul", top_k("P-P-Pathways")),
        "`trpr` is best on email": _best("trpr", top_k("email")),
        "`trprw` is best on email": _best("trprw", top_k("email")),
        "`pa` is best on GPA": _best("pa", top_k("GPA")),
        "`trprw` is second on GPA": _placed("trprw", top_k("GPA"), [2]),
        "`pa` is worst on every other graph": _placed("pa", top_k(*REAL), LAST_THREE[-1:]),
        "`aa-mul` is among the worst on email at k=25": _placed(
            "aa-mul", top_k("email", ks=[25]), LAST_THREE
        ),
        "`trprw` is never among the worst": _placed("trprw", top_k(), range(LAST_THREE[0])),
        "`trprw` is the best diffusion on biological and social graphs": _ahead(
            ["trprw"], OTHER_DIFFUSIONS, top_k(*BIOLOGICAL, *SOCIAL)
        ),
        "`trprw` is not the best diffusion on email and GPA": _ahead(
            OTHER_DIFFUSIONS, ["trprw"], top_k("email", "GPA")
        ),
        "Local methods beat diffusions on social graphs": _ahead(
            LOCAL_METHODS, DIFFUSIONS, top_k(*SOCIAL)
        ),
        "`trprw` is comparable to them there at k=25 and under loeto": _ahead(
            ["trprw"],
            LOCAL_METHODS,
            chain(top_k(*SOCIAL, ks=[25]), results.loeto(*SOCIAL)),
            by=-COMPARABLE,
        ),
        "Diffusions are more consistent than local methods": _consistency(results),
        "Future links are harder than missing ones": _future_is_harder(results),
        **{
            f"`{method}` has a higher AUC than `single`": _gain(method, results)
            for method in NODE_METHODS[1:]
        },
        "TRPR converges": _diagnosed(results, "change", lambda change: change < CONVERGED),
        "TRPR's order is settled after 10 iterations": _diagnosed(results, "spearman", _settled),
        "TRPR's top 100 is settled after 10 iterations": _diagnosed(
            results, "spearman_top", _settled
        ),
    }
    return {claim: list(found) for claim, found in cases.items()}


def _near_published(results: Results) -> Iterator[Case]:
    """Compare each experiment on Ch-Ch-Miner with the authors' values, by the largest gap."""
    for (protocol, k), values in published.CH_CH_MINER.items():
        if ours := results.standings.get(("Ch-Ch-Miner", protocol, k)):
            gaps = {m: abs(ours.values[m] - v) for m, v in zip(METHODS, values, strict=True)}
            method = max(gaps, key=gaps.__getitem__)
            evidence = f"{protocol} k={k}: `{method}` is furthest, by {gaps[method]:.3f}"
            yield Case(gaps[method] <= published.CH_CH_MINER_TOLERANCE, evidence)


def _sizes(results: Results) -> Iterator[Case]:
    """Compare the graphs' sizes with those in the paper.

    The paper counts the largest component of a static graph, and the whole of a temporal graph.
    """
    for graph in results.graphs():
        if graph.size:
            facts = results.facts[graph.name]
            found = facts if graph.temporal else facts["largest_component"]
            differences = [
                f"{found[kind]:,} {kind} against {printed:,}"
                for kind, printed in zip(("nodes", "edges", "triangles"), graph.size, strict=True)
                if found[kind] != printed
            ]
            yield Case(not differences, f"{graph.name}: {', '.join(differences) or 'the same'}")


def _median_true_nodes(results: Results) -> Iterator[Case]:
    for graph in results.graphs():
        if printed := graph.median_true_nodes:
            found = results.counts[graph.name, graph.protocol]["median_true_nodes"]
            yield Case(found == printed, f"{graph.name}: {found:g} against {printed}")


def _best(method: str, experiments: Iterable[Standings]) -> Iterator[Case]:
    """Test that `method` comes first in each experiment."""
    for result in experiments:
        if result.place(method) == 1:
            yield Case(True, f"{result.label}: {result.values[method]:.3f}")
        else:
            noise = ", within noise" if method in result.tied_with_best else ""
            behind = f"{result.shortfall(method):.3f} behind `{result.best_of(METHODS)}`"
            yield Case(False, f"{result.label}: {behind}{noise}")


def _placed(method: str, experiments: Iterable[Standings], places: Sequence[int]) -> Iterator[Case]:
    """Test that `method` takes one of `places` in each experiment."""
    for result in experiments:
        yield Case(result.place(method) in places, f"{result.label}: place {result.place(method)}")


def _ahead(
    leaders: Sequence[str], others: Sequence[str], experiments: Iterable[Standings], by: float = 0
) -> Iterator[Case]:
    """Test that the best of `leaders` beats the best of `others` by more than `by`."""
    for result in experiments:
        leader, other = result.best_of(leaders), result.best_of(others)
        lead = result.values[leader] - result.values[other]
        yield Case(lead > by, f"{result.label}: `{leader}` {lead:+.3f} on `{other}`")


def _consistency(results: Results) -> Iterator[Case]:
    """Test that a diffusion's worst shortfall is on average smaller than a local method's."""
    if len(results.graphs()) > 1:
        diffusions, local = (
            fmean(max(result.shortfall(method) for result in results.top_k()) for method in family)
            for family in (DIFFUSIONS, LOCAL_METHODS)
        )
        evidence = f"largest gap to the best, on average: {diffusions:.2f} against {local:.2f}"
        yield Case(diffusions < local, evidence)


def _future_is_harder(results: Results) -> Iterator[Case]:
    """Test that the best success is lower under `temporal` than under `holdout`.

    The paper compares different graphs. One graph under both protocols is a fairer test.
    """
    for graph in results.graphs():
        if graph.temporal:
            future, missing = (
                max(results.standings[graph.name, protocol, 25].values.values())
                for protocol in ("temporal", "holdout")
            )
            yield Case(future < missing, f"{graph.name} k=25: {future:.2f} against {missing:.2f}")


def _gain(method: str, results: Results) -> Iterator[Case]:
    """Test that `method` has a higher AUC than `single` on each real graph."""
    for graph in results.graphs(*REAL):
        auc = results.standings[graph.name, "links", None].values
        gain = auc[method] - auc["single"]
        yield Case(gain > NO_GAIN, f"{graph.name}: {gain:+z.4f}")


def _diagnosed(results: Results, column: str, holds: Callable[[float], bool]) -> Iterator[Case]:
    """Test one measure of TRPR's convergence, as its median over the seeds, on each graph."""
    for graph, medians in results.convergence.items():
        if (value := getattr(medians["trpr"], column)) is not None:
            yield Case(holds(value), f"{graph}: {value:.3g}")


def _settled(correlation: float) -> bool:
    return correlation >= SETTLED
