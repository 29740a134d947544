"""The report of an `evaluate` run: which method did best, and how certain that is."""

import math
from dataclasses import dataclass
from functools import cached_property

from markupsafe import Markup

from distpair.methods.registry import default_method
from distpair.report import figures
from distpair.report.backtest import BacktestView
from distpair.report.glossary import describe_methods, describe_types
from distpair.report.precision import PrecisionView
from distpair.report.protocols import METRICS as MEANINGS
from distpair.report.protocols import describe_protocol, describe_task
from distpair.report.rendering import Example, Finding, Row, arrange, pair_in
from distpair.report.wording import (
    FEW_TRIALS,
    SHARES,
    count,
    listing,
    measure_label,
    measured,
    percent,
)
from distpair.requests.protocols import Measure, protocol_of
from distpair.runs.format import METRICS, read_manifest
from distpair.runs.labels import read_labels
from distpair.storage.folder import Folder

BASELINE = default_method(node_seeds=True)
MAX_POINTS = 1000  # The most points in a scatter plot.
MAX_LINES = 5  # The most methods in a backtest's chart.


@dataclass(frozen=True)
class MeasureView:
    """One metric at one k, with a row for each method, best first.

    A row's `leads` is true for the best method, and for those that cannot be told apart from it.
    """

    metric: str
    k: int | None
    subset: str
    rows: list[Row]

    @property
    def label(self) -> str:
        return measure_label(self.metric, self.k)

    def row(self, method: str) -> Row:
        return next(row for row in self.rows if row["method"] == method)

    def show(self, value: float) -> str:
        return measured(self.metric, value)

    def figure(self) -> Markup:
        return figures.intervals(self.rows, self.label, share=self.metric in SHARES)


class EvaluationView:
    """The contents of evaluate.html."""

    template = "evaluate.html"

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self.manifest = read_manifest(folder)
        self.counts = self.manifest["counts"]
        options = self.manifest["options"]
        self.protocol = protocol_of(options)
        self.title = f"{'Backtest' if 'cuts' in options else 'Evaluation'}: {self.protocol.name}"
        self.baselines = self.protocol.baselines_for(is_backtest="cuts" in options)
        self.labels = read_labels(folder)
        measures = _measures(folder)
        self.measures = [measure for measure in measures if not measure.subset]
        self.novel_measures = [measure for measure in measures if measure.subset == "novel"]
        self.backtest = BacktestView(folder, self.manifest)
        self.precision = PrecisionView(folder, self.manifest)
        self.main_measures = [m for m in self.measures if m.metric in self.protocol.main_metrics]
        self.methods = [row["method"] for row in self.main_measures[0].rows]
        self.glossary = describe_methods(
            self.methods,
            node_seeds=self.protocol.seed == "node",
            for_groups=self.protocol.seed == "group",
            functions=options.get("functions", ()),
        )
        self.terms = [term for name, term in MEANINGS.items() if name in self.protocol.metrics]

    @property
    def finding(self) -> Finding:
        first, *others = self.main_measures
        best, seed = first.rows[0], self.protocol.seed
        interval = f"{first.show(best['low'])} to {first.show(best['high'])}"
        trials = count(best["trials"], "trial")
        trials += f" at {count(self.counts['dates'], 'date')}" if self.backtest.dates else ""
        details = [
            " ".join([describe_task(self.protocol), *describe_types(self.manifest["options"])]),
            f"The 95% interval for {best['method']} is {interval}, from {trials}." + _rivals(first),
            *self._comparison_with_baselines(first),
            *(_claim(measure, seed, brief=True) + _rivals(measure) for measure in others),
        ]
        if best["trials"] < FEW_TRIALS:
            details.insert(1, _claim(first, seed))
            return Finding(f"Too few trials to judge by: {best['trials']}.", details)
        if seed == "edge" and self.counts["eligible_share"] < 1:
            share = percent(self.counts["eligible_share"])
            details.append(f"Only {share} of the edges{self.precision.scope} could be trials.")
        for novel in self.novel_measures[:1]:
            trials = count(novel.rows[0]["trials"], "group")
            details.append(
                f"For the {trials} whose members had never all been together, "
                f"{_claim(novel, seed, continues=True)}"
            )
        return Finding(_claim(first, seed), details + self.precision.summary)

    def _comparison_with_baselines(self, measure: MeasureView) -> list[str]:
        others = [row for row in measure.rows[1:] if row["method"] in self.baselines]
        values = [f"{row['method']} had {measure.show(row['value'])}" for row in others]
        return [f"For comparison, {listing(values)}."] if values else []

    def by_date(self, measure: MeasureView) -> dict[str, list[Row]]:
        """Return a backtest's rows for the baselines and the leading methods, best first."""
        return self.backtest.leading(self.methods, Measure(measure.metric, measure.k), MAX_LINES)

    def figure_by_date(self, measure: MeasureView) -> Markup:
        series = {
            method: [math.nan if row["value"] is None else row["value"] for row in rows]
            for method, rows in self.by_date(measure).items()
        }
        share = measure.metric in SHARES
        return figures.trend(self.backtest.dates, series, measure.label, share=share)

    def reliability_figures(self) -> list[Markup]:
        """Plot true shares against predicted probabilities, for each method that has them."""
        tenths = self.precision.tenths.items()
        return [
            figures.reliability(m, rows) for m, rows in tenths if any(r["true_rows"] for r in rows)
        ]

    @property
    def procedure(self) -> str:
        """A paragraph that explains how the protocol hid its answers and judged the methods."""
        return describe_protocol(self.manifest)

    @cached_property
    def examples(self) -> list[Example]:
        """A few trials. The seed of a group's trial ends with the member that was hidden."""
        if not self.folder.exists("examples.parquet"):
            return []
        rows = self.folder.read_table("examples.parquet").to_pylist()
        return arrange(rows, self.methods, pair_in if self.protocol.hides_edges else _group_in)

    def scatters(self) -> list[Markup]:
        """Under `links`, plot each method's AUC against the baseline's, with a point per seed."""
        if "auc" not in self.protocol.main_metrics or BASELINE not in self.methods:
            return []
        auc: dict[str, dict[tuple[int, int], float]] = {method: {} for method in self.methods}
        for row in self.folder.read_table("trials").to_pylist():
            auc[row["method"]][row["repeat"], row["trial"]] = row["auc"]
        baseline = auc.pop(BASELINE)
        trials = list(baseline)[:: 1 + (len(baseline) - 1) // MAX_POINTS]
        return [
            figures.against_baseline(BASELINE, method, [(baseline[t], aucs[t]) for t in trials])
            for method, aucs in auc.items()
        ]


def _group_in(row: Row) -> tuple[int | str, ...]:
    return *row["seed"], row["hidden"]


def _measures(folder: Folder) -> list[MeasureView]:
    """Read the metrics and their comparisons, grouped by metric and k in the page's order."""
    tied = {
        (row["metric"], row["k"], row["method"]): row["tied_with_best"]
        for row in folder.read_table("comparison.parquet").to_pylist()
    }
    groups: dict[Measure, list[Row]] = {}
    for row in folder.read_table(METRICS).to_pylist():
        leads = tied.get((row["metric"], row["k"], row["method"]), True)
        groups.setdefault(Measure.named(row["metric"], row["k"]), []).append(row | {"leads": leads})
    return [
        MeasureView(*measure, sorted(groups[measure], key=lambda row: -row["value"]))
        for measure in sorted(
            groups, key=lambda key: (list(MEANINGS).index(key.metric), key.k or 0)
        )
    ]


def _claim(measure: MeasureView, seed: str, *, brief: bool = False, continues: bool = False) -> str:
    """Return a sentence that names the best method on this measure, and its value.

    `seed` is the protocol's kind of seed. With `continues`, the sentence has begun already.
    """
    best, *others = measure.rows
    value, method = measure.show(best["value"]), best["method"]
    answer = "the missing member" if seed == "group" else "a correct node"
    is_at_k = brief and measure.k is not None
    no = "no" if is_at_k or continues else "No"
    if others and measure.metric == "success" and best["value"] == 0:
        no = "no" if continues else "No"
        return f"{no} method had {answer} in its top {measure.k} in any trial."
    if not others:
        lead = f"{method} had"
    elif all(row["leads"] for row in others):
        lead = f"{no} method stood out: {method} had"
    elif others[0]["value"] == best["value"]:
        lead = f"{method} came joint first, with"
    else:
        lead = f"{method} did best, with"
    if is_at_k:
        return f"In the top {measure.k}, {lead} {value}."
    endings = {
        "auc": f"an AUC of {value}",
        "mrr": f"a mean reciprocal rank of {value}",
        "ndcg": f"an NDCG of {value} in its top {measure.k}",
        "success": f"{answer} in its top {measure.k} in {value} of trials",
    }
    return f"{lead} {endings[measure.metric]}."


def _rivals(measure: MeasureView) -> str:
    """Return a sentence, with a leading space, on which methods tie with the best."""
    others = measure.rows[1:]
    tied = [row["method"] for row in others if row["leads"]]
    if not others:
        return ""
    if not tied:
        return " Its lead over every other method is more than chance would explain."
    if len(tied) == len(others):
        return " None did better, but its lead could be chance."
    return f" These trials cannot tell it apart from {listing(tied)}."
