"""What an evaluation says of a full run, in which no seed is known to have anything to find."""

from typing import Any

from distpair.report.rendering import Row
from distpair.report.wording import count, percent
from distpair.runs.format import PRECISION, RELIABILITY
from distpair.storage.folder import Folder

_FEWEST_TRUE = 30  # rows, for a ratio worth stating


class PrecisionView:
    """`rows` has each method's first choices and best rows, the best by first choices on top."""

    def __init__(self, folder: Folder, manifest: dict[str, Any]) -> None:
        self.noun = "node" if manifest["options"]["protocol"] == "links" else "edge"
        self.scope = " of the seed types" * ("seed_types" in manifest["options"])
        self.eligible_share = manifest["counts"]["eligible_share"]
        by_method = _by_method(folder, PRECISION)
        self.rows = dict(sorted(by_method.items(), key=lambda item: -item[1][0]["value"]))
        self.tenths = _by_method(folder, RELIABILITY)

    @property
    def introduction(self) -> str:
        return (
            f"The trials take only {self.noun}s with something to find, and "
            f"{percent(self.eligible_share)} are such. Scoring every {self.noun}{self.scope} gives:"
        )

    @property
    def summary(self) -> list[str]:
        return [
            f"Over all {self.noun}s{self.scope}, {percent(first['value'])} of {method}’s first "
            f"choices were true, and {self.describe(best)}."
            for method, (first, best) in list(self.rows.items())[:1]
        ]

    @property
    def reliability(self) -> list[str]:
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
        return bool(row["rows"] != row["n"])


def _by_method(folder: Folder, path: str) -> dict[str, list[Row]]:
    rows: dict[str, list[Row]] = {}
    for row in folder.read_table(path).to_pylist() if folder.exists(path) else ():
        rows.setdefault(row["method"], []).append(row)
    return rows
