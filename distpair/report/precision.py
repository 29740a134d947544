"""The part of an evaluation's report that says what scoring every seed would give.

Trials use only seeds that have a true node to find. A real run cannot choose its seeds that way, so
its precision is reported separately.
"""

from typing import Any

from distpair.report.rendering import Row
from distpair.report.wording import count, percent
from distpair.requests.protocols import protocol_of
from distpair.runs.format import PRECISION, RELIABILITY
from distpair.storage.folder import Folder

_FEWEST_TRUE = 30  # With fewer true or expected rows, the probabilities cannot be judged.


class PrecisionView:
    """The precision and reliability tables of an evaluation, with sentences about them.

    `rows` holds two rows for each method: the precision of its first choices, and that of its best
    rows. The method with the most precise first choices comes first. `tenths` holds the deciles of
    each method that gives probabilities.
    """

    def __init__(self, folder: Folder, manifest: dict[str, Any]) -> None:
        self.noun = protocol_of(manifest["options"]).seed
        self.scope = " of the seed types" * (f"typed_{self.noun}s" in manifest["counts"])
        self.when = " at the latest date with trials" * ("dates" in manifest["counts"])
        self.eligible_share = manifest["counts"]["eligible_share"]
        by_method = _by_method(folder, PRECISION)
        self.rows = dict(sorted(by_method.items(), key=lambda item: -item[1][0]["value"]))
        self.tenths = _by_method(folder, RELIABILITY)

    @property
    def introduction(self) -> str:
        scoring = f"Scoring every {self.noun}{self.scope}{self.when} gives:"
        if self.eligible_share == 1:
            return scoring
        return (
            f"The trials take only the {percent(self.eligible_share)} of {self.noun}s that have "
            f"something to find. {scoring}"
        )

    @property
    def summary(self) -> list[str]:
        """A sentence on the leading method's precision, or nothing if none was measured."""
        return [
            f"Over all {self.noun}s{self.scope}{self.when}, {percent(first['value'])} of "
            f"{method}’s first choices were true, and {self.describe(best)}."
            for method, (first, best) in list(self.rows.items())[:1]
        ]

    @property
    def reliability(self) -> list[str]:
        """For each method with probabilities, a sentence on expected and actual true rows."""
        sentences = []
        for method, tenths in self.tenths.items():
            expected = sum(row["probability"] * row["rows"] for row in tenths)
            true, rows = (sum(row[key] for row in tenths) for key in ("true_rows", "rows"))
            few = " That is too few to judge by." * (max(true, expected) < _FEWEST_TRUE)
            sentences.append(
                f"By its own probabilities, {method} expected {expected:,.0f} of "
                f"{count(rows, 'row')} to be true, and the count was {true:,}.{few}"
            )
        return sentences

    def describe(self, row: Row) -> str:
        among = f" of the best {row['n']:,}" * (row["metric"] == "best")
        return f"{'about ' * self.is_sampled(row)}{percent(row['value'])}{among}"

    def is_sampled(self, row: Row) -> bool:
        """Return whether the figure was estimated from a sample of the seeds."""
        return bool(row["rows"] != row["n"])


def _by_method(folder: Folder, path: str) -> dict[str, list[Row]]:
    rows: dict[str, list[Row]] = {}
    for row in folder.read_table(path).to_pylist() if folder.exists(path) else ():
        rows.setdefault(row["method"], []).append(row)
    return rows
