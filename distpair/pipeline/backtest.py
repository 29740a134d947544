"""Finding the dates of a backtest, which depend on the input's times."""

from dataclasses import dataclass
from typing import Self

import pyarrow as pa

from distpair.evaluation.cuts import Cut, backtest_cuts
from distpair.pipeline.session import Session
from distpair.requests.evaluation import EvaluateRequest


@dataclass(frozen=True)
class Backtest:
    """The cuts of a backtest, the latest first.

    Attributes:
        cuts: The cuts, in the unit of the input's times.
        dates: Their dates for tables: in UTC if the times are real, and otherwise as numbers.
        names: Their dates for people.
    """

    cuts: list[Cut]
    dates: pa.Array
    names: list[str]

    @classmethod
    def of(cls, session: Session, request: EvaluateRequest) -> Self | None:
        """Return the backtest that a request asks for, or None if it asks for none."""
        if request.cuts is None or request.period is None:
            return None
        assert session.graph.time_range is not None
        clock, (_, latest) = session.graph.clock, session.graph.time_range
        cuts = backtest_cuts(latest, request.cuts, clock.span(request.period, "--period"))
        dates = [clock.as_datetime(cut.date) if clock.is_real else cut.date for cut in cuts]
        return cls(cuts, pa.array(dates), [clock.describe(cut.date) for cut in cuts])
