"""Write the results of a reproduction as a Markdown page. docs/reproduction.md ends with one."""

from collections import Counter
from collections.abc import Iterable, Sequence

from distpair.paper import published
from distpair.paper.claims import Case, claims
from distpair.paper.published import METHODS, NODE_METHODS
from distpair.paper.results import Results, Standings

MOST_EVIDENCE = 4  # The most cases that are quoted for one claim.
_VERDICTS = ("reproduced", "partly", "not reproduced", "not run")


def render(results: Results) -> str:
    sections = {
        "The paper's claims": _claims(results),
        "Ch-Ch-Miner beside the authors' figures": _beside_the_authors(results),
        "Success at 5, holdout or temporal": _success(results, 5),
        "Success at 25, holdout or temporal": _success(results, 25),
        "Success at 5, loeto": _success(results, 5, "loeto"),
        "Trials, holdout or temporal": _trials(results),
        "Mean AUC, links": _links(results),
        "Convergence": _convergence(results),
    }
    return "\n".join(f"## {title}\n\n{table}" for title, table in sections.items() if table)


def _claims(results: Results) -> str:
    rows = [(claim, *_verdict(cases)) for claim, cases in claims(results).items()]
    counts = Counter(verdict for _, verdict, _, _ in rows)
    verdicts = ", ".join(f"{counts[name]} {name}" for name in _VERDICTS if counts[name])
    table = _table(["claim", "verdict", "cases that hold", "evidence"], rows)
    return f"{len(rows)} claims: {verdicts}.\n\n{table}"


def _verdict(cases: Sequence[Case]) -> tuple[str, str, str]:
    """Return a claim's verdict, how many cases hold, and the evidence. Failures take priority."""
    if not cases:
        return "not run", "", ""
    failed = [case for case in cases if not case.holds]
    held = len(cases) - len(failed)
    verdict = "reproduced" if not failed else "partly" if held else "not reproduced"
    evidence = [case.evidence for case in failed or cases]
    if len(evidence) > MOST_EVIDENCE:
        evidence[MOST_EVIDENCE:] = [f"{len(evidence) - MOST_EVIDENCE} more"]
    return verdict, f"{held} of {len(cases)}", "; ".join(evidence)


def _beside_the_authors(results: Results) -> str:
    rows = []
    for (protocol, k), theirs in published.CH_CH_MINER.items():
        if ours := results.standings.get(("Ch-Ch-Miner", protocol, k)):
            rows.append(
                [f"{protocol} k={k}, distpair", *(f"{ours.values[m]:.2f}" for m in METHODS)]
            )
            rows.append([f"{protocol} k={k}, authors", *(f"{value:.2f}" for value in theirs)])
    return _table(["", *METHODS], rows)


def _success(results: Results, k: int, protocol: str | None = None) -> str:
    rows = []
    for graph in results.graphs():
        standings = results.standings[graph.name, protocol or graph.protocol, k]
        rows.append([graph.name, *_cells(standings, METHODS, digits=2)])
    return _table(["graph", *METHODS], rows)


def _links(results: Results) -> str:
    rows = [
        [graph.name, *_cells(results.standings[graph.name, "links", None], NODE_METHODS, digits=3)]
        for graph in results.graphs()
    ]
    return _table(["graph", *NODE_METHODS], rows)


def _trials(results: Results) -> str:
    rows = []
    for graph in results.graphs():
        counts = results.counts[graph.name, graph.protocol]
        eligible = f"{counts['eligible_edges']:,} ({counts['eligible_share']:.0%})"
        sizes = f"{counts['trials']:,}", eligible, f"{counts['median_true_nodes']:g}"
        rows.append([graph.name, graph.protocol, *sizes])
    return _table(["graph", "protocol", "trials", "eligible edges", "median true nodes"], rows)


def _convergence(results: Results) -> str:
    rows = []
    for graph, medians in results.convergence.items():
        for method, (change, *correlations) in medians.items():
            cells = ("" if value is None else f"{value:.3f}" for value in correlations)
            rows.append([graph, method, f"{change:.0e}", *cells])
    headers = ["last change", "Spearman", "Kendall", "Spearman, top 100", "Kendall, top 100"]
    return _table(["graph", "method", *headers], rows)


def _cells(standings: Standings, methods: Sequence[str], digits: int) -> Iterable[str]:
    """Format each method's value, in bold if it ties with the best."""
    for method in methods:
        value = f"{standings.values[method]:.{digits}f}"
        yield f"**{value}**" if method in standings.tied_with_best else value


def _table(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [headers, ["---"] * len(headers), *rows] if rows else []
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)
