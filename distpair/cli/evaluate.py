"""`distpair evaluate`."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from distpair.cli.flags import batch_command
from distpair.display.text import format_table
from distpair.requests.evaluation import EvaluateRequest
from distpair.requests.protocols import Measure, Protocol, protocol_of

if TYPE_CHECKING:
    from distpair import Run

Row = Mapping[str, Any]

_MOST_METRICS = 3  # With more metrics than this, each k gets a table of its own.
_MOST_METHODS_BY_DATE = 8


def summary(run: "Run") -> str:
    """Tabulate the methods, with the best by the first measure on top."""
    from distpair.report.wording import FEW_TRIALS

    protocol, counts = protocol_of(run.manifest["options"]), run.manifest["counts"]
    metrics, comparison = run.metrics().to_pylist(), run.table("comparison").to_pylist()
    rows: dict[Measure, dict[str, Row]] = {}
    for row, compared in zip(metrics, comparison, strict=True):
        by_method = rows.setdefault(Measure.named(row["metric"], row["k"]), {})
        by_method[row["method"]] = row | {"tied": compared["tied_with_best"]}
    first, leading = next(iter(rows.items()))
    methods = sorted(leading, key=lambda method: -leading[method]["value"])

    parts = [_heading(protocol, counts), *_tables(protocol, methods, rows, subset="")]
    if "novel" in protocol.subsets:
        novel = counts["novel_trials"]
        parts.append(f"Novel trials, whose members were never all together before: {novel:,}.")
        parts += _tables(protocol, methods, rows, subset="novel")
    legend = "Brackets hold 95% intervals."
    if len(methods) > 1:
        legend += " * marks the best, and those that cannot be told apart from it."
    if counts["trials"] < FEW_TRIALS:
        legend += " With so few trials, these figures say little."
    return "\n\n".join([*parts, legend, *_by_date(run, methods, first), *_any_seed(run)])


def _tables(
    protocol: Protocol,
    methods: Sequence[str],
    rows: Mapping[Measure, Mapping[str, Row]],
    subset: str,
) -> Iterator[str]:
    """Yield a table of a subset's measures, or a table for each k if one would be too wide."""
    measures = [measure for measure in rows if measure.subset == subset]
    cut_offs = sorted({measure.k for measure in measures if measure.k})
    tables = [measures] if measures else []
    if len(protocol.metrics) > _MOST_METRICS:
        tables = [[each for each in measures if (each.k or cut_offs[0]) == k] for k in cut_offs]
    for columns in tables:
        cells = [
            [method, *(_cell(protocol, rows[each][method], len(methods) > 1) for each in columns)]
            for method in methods
        ]
        yield format_table(["method", *map(_title, columns)], cells)


def _title(measure: Measure) -> str:
    return measure.name + (f"@{measure.k}" if measure.k else "")


def _by_date(run: "Run", methods: Sequence[str], measure: Measure) -> list[str]:
    """Tabulate one measure of a backtest at each date, for the baselines and the best methods."""
    from distpair.report.backtest import BacktestView

    view = BacktestView(run._folder, run.manifest)
    if not view.dates:
        return []
    series = view.leading(methods, measure, _MOST_METHODS_BY_DATE)
    cells = [
        [date, rows[0]["trials"], *(f"{row['value']:.3f}" if row["trials"] else "" for row in rows)]
        for date, *rows in zip(view.dates, *series.values(), strict=True)
    ]
    introduction = "The intervals allow for the spread between these dates."
    return [
        f"{introduction} At each, {_title(measure)} was:",
        format_table(["date", "trials", *series], cells),
    ]


def _any_seed(run: "Run") -> list[str]:
    """Describe how many of a full run's rows would be true, whatever their seeds."""
    from distpair.report.precision import PrecisionView

    view = PrecisionView(run._folder, run.manifest)
    if not view.rows:
        return []
    cells = [[method, *map(view.describe, rows)] for method, rows in view.rows.items()]
    table = format_table(["method", "first choices true", "best rows true"], cells)
    return [view.introduction, table, *view.reliability]


def _heading(protocol: Protocol, counts: Mapping[str, Any]) -> str:
    kind, start = f"{protocol.seed}s", f"Protocol: {protocol.name}. Trials: {counts['trials']:,}."
    start += (
        f" Dates: {counts['dates']}." if "dates" in counts else f" Repeats: {counts['repeats']}."
    )
    if protocol.hides_edges:
        start += f" Median number of true nodes: {counts['median_true_nodes']:g}."
        possible = counts.get(typed := f"typed_{kind}", counts[f"training_{kind}"])
        population = f"{possible:,} training {kind}{' of the seed types' * (typed in counts)}"
    else:
        start += f" Training groups: {counts['training_groups']:,}."
        population = (
            f"{counts['later_groups']:,} {'later' if counts['by_time'] else 'other'} groups"
        )
    return (
        f"{start}\nEligible{', on average' * ('dates' in counts)}: {counts[f'eligible_{kind}']:,} "
        f"of {population} ({counts['eligible_share']:.1%})."
    )


def _cell(protocol: Protocol, row: Row, marked: bool) -> str:
    """Only the main measures show their intervals, so that the table fits a terminal."""
    value = f"{row['value']:.3f}{'*' if marked and row['tied'] else ' '}"
    if Measure.named(row["metric"], row["k"]).metric in protocol.main_metrics:
        return f"{value} [{row['low']:.3f}, {row['high']:.3f}]"
    return value


command = batch_command(
    EvaluateRequest,
    "evaluate",
    summary,
    "Measure the methods on edges or groups that are hidden from them.",
)
