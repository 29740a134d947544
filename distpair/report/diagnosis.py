"""The report of a `diagnose` run: whether TRPR's ranking has settled."""

from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
from markupsafe import Markup

from distpair.report import figures
from distpair.report.glossary import describe_methods
from distpair.report.rendering import Finding, Row
from distpair.report.wording import count, decimal, listing
from distpair.runs.format import read_manifest
from distpair.storage.folder import Folder

CORRELATIONS = {
    "spearman": "Spearman, all nodes",
    "kendall": "Kendall, all nodes",
    "spearman_top": "Spearman, top 100",
    "kendall_top": "Kendall, top 100",
}
CLOSE_AGREEMENT = 0.95  # The Spearman correlation from which a ranking counts as settled.


class DiagnosisView:
    """The contents of diagnose.html. `agreement` compares the early iterate with the last."""

    template = "diagnose.html"
    title = "Convergence"
    correlations = CORRELATIONS

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self.manifest = read_manifest(folder)
        agreement = folder.read_table("agreement.parquet")
        self.early, self.late = agreement["early"][0].as_py(), agreement["late"][0].as_py()
        self.agreement = {
            method: {name: _spread(rows[name]) for name in ("change", *CORRELATIONS)}
            for method, rows in _split(agreement, "method").items()
        }
        self.glossary = describe_methods(list(self.agreement))

    @property
    def finding(self) -> Finding:
        top = {method: row["spearman_top"]["median"] for method, row in self.agreement.items()}
        early = count(self.early, "iteration")
        if moving := [method for method, value in top.items() if value < CLOSE_AGREEMENT]:
            headline = f"After {early}, the ranking of {listing(moving)} is still moving."
        elif np.isnan(list(top.values())).any():
            headline = "The scores are too alike to say whether the ranking has settled."
        else:
            headline = f"After {early}, the ranking has all but settled."
        values = listing(f"{decimal(value)} for {method}" for method, value in top.items())
        seeds = count(self.manifest["counts"]["seeds"], "seed")
        return Finding(
            headline,
            [
                f"Among the top 100 nodes, its correlation with the ranking after {self.late} is "
                f"{values} (Spearman, the median of {seeds}). The same order would give 1; this "
                f"page counts {CLOSE_AGREEMENT} or more as settled."
            ],
        )

    def figure(self, column: str) -> Markup:
        """Plot one measure of convergence against the iteration, for each method."""
        curves = {}
        for method, iterations in self._iterations.items():
            spreads = [_spread(rows[column]) for rows in iterations.values()]
            curves[method] = {key: [spread[key] for spread in spreads] for key in spreads[0]}
            curves[method]["iteration"] = list(iterations)
        label = CORRELATIONS.get(column, "Change in the scores (1-norm)")
        return figures.convergence(curves, label, log=column == "change")

    @cached_property
    def _iterations(self) -> dict[str, dict[int, pa.Table]]:
        methods = _split(self.folder.read_table("convergence.parquet"), "method")
        return {method: _split(rows, "iteration") for method, rows in methods.items()}


def _split(table: pa.Table, column: str) -> dict[Any, pa.Table]:
    """Group the table's rows by their value in `column`."""
    keys = np.array(table[column].to_pylist())
    return {key.item(): table.filter(keys == key) for key in np.unique(keys)}


def _spread(column: pa.ChunkedArray) -> Row:
    """Return the lowest, median and highest value. Skip nulls, which constant rankings give."""
    values = np.array(column.to_pylist(), float)
    values = values[~np.isnan(values)]
    low, median, high = np.quantile(values, [0, 0.5, 1]) if len(values) else [np.nan] * 3
    return {"low": low, "median": median, "high": high}
