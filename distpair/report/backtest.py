"""The part of an evaluation's report that shows a backtest, date by date."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import cached_property
from typing import Any

from distpair.report.rendering import Row
from distpair.requests.protocols import Measure, protocol_of
from distpair.runs.format import BACKTEST
from distpair.storage.folder import Folder


class BacktestView:
    """The figures of each date, oldest first. A run that is no backtest has no dates."""

    def __init__(self, folder: Folder, manifest: Mapping[str, Any]) -> None:
        self._baselines = protocol_of(manifest["options"]).baselines_for(is_backtest=True)
        rows = folder.read_table(BACKTEST).to_pylist() if folder.exists(BACKTEST) else []
        self._dates = list(dict.fromkeys(row["date"] for row in rows))
        self._series: dict[tuple[str, str, int | None], list[Row]] = {}
        for row in rows:
            self._series.setdefault((row["method"], row["metric"], row["k"]), []).append(row)

    def leading(self, methods: Sequence[str], measure: Measure, most: int) -> dict[str, list[Row]]:
        """Return a row for each date, for the baselines and the first of the other `methods`.

        A row's value is None if its date had no trials.
        """
        others = [method for method in methods if method not in self._baselines]
        left_out = others[most - len(self._baselines) :]
        return {
            method: self._series[method, measure.name, measure.k]
            for method in methods
            if method not in left_out
        }

    @cached_property
    def dates(self) -> list[str]:
        """The dates as text. A time of day is shown only if it is needed to tell two apart."""
        if not all(isinstance(date, datetime) for date in self._dates):
            return [
                f"{date:.15g}" if isinstance(date, float) else str(date) for date in self._dates
            ]
        for form in ("%Y-%m-%d", "%Y-%m-%d %H:%M", "%Y-%m-%d %H:%M:%S", "%Y-%m-%d %H:%M:%S.%f"):
            texts = [f"{date:{form}}" for date in self._dates]
            if len(set(texts)) == len(texts):
                break
        return texts
