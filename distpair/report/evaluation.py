"""The report of an `evaluate` run: which method did best, and how certain that is."""

from dataclasses import dataclass
from functools import cached_property

from markupsafe import Markup

from distpair.methods.registry import default_method
from distpair.report import figures
from distpair.report.glossary import (
    describe_methods,
    describe_protocol,
    describe_task,
    describe_types,
)
from distpair.report.precision import PrecisionView
from distpair.report.rendering import Example, Finding, Row, arrange
from distpair.report.wording import (
    FEW_TRIALS,
    SHARES,
    count,
    listing,
    measure_label,
    measured,
    percent,
)
from distpair.runs.format import METRICS, read_manifest
from distpair.runs.labels import read_labels
from distpair.storage.folder import Folder

BASELINE = default_method(node_seeds=True)
MAX_POINTS = 1000  # The most points in a scatter plot.


@dataclass(frozen=True)
class MeasureView:
    """One metric at one k, with a row for each method, best first.

    A row's `leads` is true for the best method, and for those that cannot be told apart from it.
    """

    metric: str
    k: int | None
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
        self.protocol = self.manifest["options"]["protocol"]
        self.title = f"Evaluation: {self.protocol}"
        self.labels = read_labels(folder)
        self.measures = _measures(folder)
        self.precision = PrecisionView(folder, self.manifest)
        self.main_measures = [m for m in self.measures if m.metric in ("success", "auc")]
        self.methods = [row["method"] for row in self.main_measures[0].rows]
        self.glossary = describe_methods(
            self.methods,
            node_seeds=self.protocol == "links",
            functions=self.manifest["options"].get("functions", ()),
        )

    @property
    def finding(self) -> Finding:
        first, *others = self.main_measures
        best = first.rows[0]
        interval = f"{first.show(best['low'])} to {first.show(best['high'])}"
        trials = count(best["trials"], "trial")
        details = [
            " ".join([describe_task(self.protocol), *describe_types(self.manifest["options"])]),
            f"The 95% interval for {best['method']} is {interval}, from {trials}." + _rivals(first),
            *(_claim(measure, brief=True) + _rivals(measure) for measure in others),
        ]
        if best["trials"] < FEW_TRIALS:
            details.insert(1, _claim(first))
            return Finding(f"Too few trials to judge by: {best['trials']}.", details)
        share = percent(self.counts["eligible_share"])
        eligible = f"Only {share} of the edges{self.precision.scope} could be trials."
        details += [eligible] * (self.protocol != "links" and self.counts["eligible_share"] < 1)
        return Finding(_claim(first), details + self.precision.summary)

    def reliability_figures(self) -> list[Markup]:
        """Plot true shares against predicted probabilities, for each method that has them."""
        tenths = self.precision.tenths.items()
        return [
            figures.reliability(m, rows) for m, rows in tenths if any(r["true_rows"] for r in rows)
        ]

    @property
    def procedure(self) -> str:
        """A paragraph that explains how the protocol hid edges and judged the answers."""
        hidden = 1 - (self.counts.get("train_share") or 0)
        rule = self.manifest["options"]["candidates"]
        is_given = "test_fingerprint" in self.manifest["input"]
        return describe_protocol(self.protocol, None if is_given else f"{100 * hidden:.3g}%", rule)

    @cached_property
    def examples(self) -> list[Example]:
        if not self.folder.exists("examples.parquet"):
            return []
        return arrange(self.folder.read_table("examples.parquet").to_pylist(), self.methods)

    def scatters(self) -> list[Markup]:
        """Under `links`, plot each method's AUC against the baseline's, with a point per seed."""
        if self.protocol != "links" or BASELINE not in self.methods:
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


def _measures(folder: Folder) -> list[MeasureView]:
    """Read the metrics and their comparisons, grouped by metric and k in the page's order."""
    tied = {
        (row["metric"], row["k"], row["method"]): row["tied_with_best"]
        for row in folder.read_table("comparison.parquet").to_pylist()
    }
    groups: dict[tuple[str, int | None], list[Row]] = {}
    for row in folder.read_table(METRICS).to_pylist():
        leads = tied.get((row["metric"], row["k"], row["method"]), True)
        groups.setdefault((row["metric"], row["k"]), []).append(row | {"leads": leads})
    order = ("auc", "success", "recall", "mrr")
    return [
        MeasureView(metric, k, sorted(groups[metric, k], key=lambda row: -row["value"]))
        for metric, k in sorted(groups, key=lambda key: (order.index(key[0]), key[1] or 0))
    ]


def _claim(measure: MeasureView, *, brief: bool = False) -> str:
    """Return a sentence that names the best method on this measure, and its value."""
    best, *others = measure.rows
    value, method = measure.show(best["value"]), best["method"]
    if others and measure.metric == "success" and best["value"] == 0:
        return f"No method had a correct node in its top {measure.k} in any trial."
    if not others:
        lead = f"{method} had"
    elif all(row["leads"] for row in others):
        lead = f"{'no' if brief else 'No'} method stood out: {method} had"
    elif others[0]["value"] == best["value"]:
        lead = f"{method} came joint first, with"
    else:
        lead = f"{method} did best, with"
    if measure.metric == "auc":
        return f"{lead} an AUC of {value}."
    if brief:
        return f"In the top {measure.k}, {lead} {value}."
    return f"{lead} a correct node in its top {measure.k} in {value} of trials."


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
