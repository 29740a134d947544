"""`distpair evaluate`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from distpair.cli.flags import batch_command
from distpair.cli.tables import format_table
from distpair.requests.evaluation import EvaluateRequest

if TYPE_CHECKING:
    from distpair import Run


def summary(run: "Run") -> str:
    """Tabulate the methods, with the best by the first measure on top."""
    from distpair.report.wording import FEW_TRIALS

    metrics, comparison = run.metrics().to_pylist(), run.table("comparison").to_pylist()
    by_method: dict[str, list[dict[str, Any]]] = {}
    for row, compared in zip(metrics, comparison, strict=True):
        by_method.setdefault(row["method"], []).append(row | {"tied": compared["tied_with_best"]})
    ranked = sorted(by_method.values(), key=lambda rows: -rows[0]["value"])
    several = len(ranked) > 1
    header = [row["metric"] + (f"@{row['k']}" if row["k"] else "") for row in ranked[0]]
    cells = [[rows[0]["method"], *(_cell(row, several) for row in rows)] for rows in ranked]
    legend = "Brackets hold 95% intervals."
    if several:
        legend += " * marks the best, and those that cannot be told apart from it."
    if run.manifest["counts"]["trials"] < FEW_TRIALS:
        legend += " With so few trials, these figures say little."
    table = format_table(["method", *header], cells)
    return "\n\n".join([_heading(run.manifest), table, legend, *_any_seed(run)])


def _any_seed(run: "Run") -> list[str]:
    """Describe how many of a full run's rows would be true, whatever their seeds."""
    from distpair.report.precision import PrecisionView

    view = PrecisionView(run._folder, run.manifest)
    if not view.rows:
        return []
    cells = [[method, *map(view.describe, rows)] for method, rows in view.rows.items()]
    table = format_table(["method", "first choices true", "best rows true"], cells)
    return [view.introduction, table, *view.reliability]


def _heading(manifest: Mapping[str, Any]) -> str:
    counts, protocol = manifest["counts"], manifest["options"]["protocol"]
    kind = "nodes" if protocol == "links" else "edges"
    possible = counts.get(typed := f"typed_{kind}", counts[f"training_{kind}"])
    return (
        f"Protocol: {protocol}. Trials: {counts['trials']:,}. Repeats: {counts['repeats']}. "
        f"Median number of true nodes: {counts['median_true_nodes']:g}.\n"
        f"Eligible: {counts[f'eligible_{kind}']:,} of {possible:,} "
        f"training {kind}{' of the seed types' * (typed in counts)} "
        f"({counts['eligible_share']:.1%})."
    )


def _cell(row: Mapping[str, Any], marked: bool) -> str:
    """Only the main measures show their intervals, so that the table fits a terminal."""
    value = f"{row['value']:.3f}{'*' if marked and row['tied'] else ' '}"
    if row["metric"] in ("success", "auc"):
        return f"{value} [{row['low']:.3f}, {row['high']:.3f}]"
    return value


command = batch_command(
    EvaluateRequest, "evaluate", summary, "Measure the methods on edges that are hidden from them."
)
