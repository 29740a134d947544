"""Word the top of a recurring job's page, for a reader who knows nothing of the methods."""

from dataclasses import dataclass
from math import sqrt
from typing import NamedTuple

from distpair.report.wording import count, listing, percent
from distpair.runs.history import Concern, Criterion, Outcome, Period, Record

FEWEST_EVENTS = 10  # A count below this moves by a third or more from chance alone.
_WEEKEND = 2  # An input that is silent for more days than this may have stopped.
_WORSE_THAN: dict[Concern, str] = {
    "minimum": "the minimum that was set for them",
    "baseline": "a simpler way of choosing them",
    "recent": "in recent runs",
}

CRITERIA: dict[Criterion, str] = {
    "edges": "every connection that it proposed has been made since",
    "rows": "every connection that it proposed has been made, or made again, since",
    "groups": "everything that it names has appeared together in a later group",
}


class Health(NamedTuple):
    """One sentence on the state of the job, and the class that colours it."""

    state: str
    sentence: str


@dataclass(frozen=True)
class PeriodView:
    """How the suggestions of one period fared. Its `unit` is "day" or "run"."""

    period: Period
    unit: str

    @property
    def title(self) -> str:
        length = self.period.length
        return f"Last {self.unit}" if length == 1 else f"Last {count(length, self.unit)}"

    @property
    def span(self) -> str:
        """The time that the counts cover, as in "the last 7 days"."""
        covered = self.period.covered
        return f"the last {self.unit if covered == 1 else count(covered, self.unit)}"

    @property
    def can_be_judged(self) -> bool:
        """Whether enough was expected to come true, or did, for a count to mean something."""
        period = self.period
        return max(period.expected, period.own.came_true, period.popular.came_true) >= FEWEST_EVENTS

    @property
    def lead(self) -> int:
        """1 if the job is clearly ahead of the most popular nodes, −1 if clearly behind, or 0.

        Clearly means by three standard errors of independent counts. That is wide, because
        suggestions for similar seeds tend to come true together.
        """
        own, popular = self.period.own.came_true, self.period.popular.came_true
        return (
            (own > popular) - (own < popular) if abs(own - popular) > 3 * sqrt(own + popular) else 0
        )

    @property
    def verdict(self) -> str:
        own, popular = self.period.own.came_true, self.period.popular.came_true
        if self.lead <= 0:
            return "Worse" if self.lead else "No clear difference"
        if popular < FEWEST_EVENTS:
            return "Better"
        ratio = own / popular
        if ratio < 2:
            return f"{ratio - 1:.0%} more"
        return f"{ratio:.{1 if ratio < 10 else 0}f} times as many"


def periods_of(outcome: Outcome, record: Record) -> list[PeriodView]:
    return [PeriodView(period, "day" if record.date else "run") for period in outcome.periods]


def idle_days(record: Record, earlier: list[Record]) -> int:
    """Return for how many days the job's runs have found no later row in their input."""
    if record.newest is None or record.date is None:
        return 0
    dates = (run.date for run in earlier if run.newest == record.newest and run.date)
    return (record.date - min(dates, default=record.date)).days


def health(
    record: Record, periods: list[PeriodView], counts: dict[str, int], idle_days: int = 0
) -> Health:
    """Say whether the job is healthy. `periods` and `counts` are those of the step that leads."""
    problems = ["it read far less data than last time"] if record.shrinkage else []
    if record.breaches:
        concerns = [key for key in _WORSE_THAN if key in (record.concerns or ["minimum"])]
        rivals = listing(f"worse than {_WORSE_THAN[concern]}" for concern in concerns)
        problems.append(f"its suggestions tested {rivals}")
    if problems:
        return Health("bad", f"This job needs attention: {', and '.join(problems)}.")
    if idle_days > _WEEKEND:
        return Health(
            "doubtful", f"This job ran normally, but has had no new data for {idle_days} days."
        )
    if periods and periods[-1].can_be_judged and periods[-1].lead < 0:
        return Health(
            "doubtful",
            "This job ran normally, but always suggesting the most popular would have done better.",
        )
    if counts.get("seeds") == 0:
        return Health("good", "This job is healthy, and has nothing new to make suggestions for.")
    if counts.get("rows") == 0:
        return Health("doubtful", "This job ran normally, but found nothing to suggest.")
    passed = " and passed its quality checks" if record.checks else ""
    return Health("good", f"This job is healthy: it ran normally{passed}.")


def track_record(periods: list[PeriodView]) -> str | None:
    """Sum up the longest period in one sentence, if any suggestions were made in it."""
    if not periods or not (view := periods[-1]).period.own.suggestions:
        return None
    if not view.can_be_judged:
        return "Too few of its suggestions could be expected to come true so far to judge them."
    own, popular = view.period.own, view.period.popular
    return (
        f"Of the {count(own.suggestions, 'suggestion')} made in {view.span}, {own.came_true:,} "
        f"came true ({percent(own.came_true / own.suggestions)}). Always suggesting the most "
        f"popular would have got {popular.came_true:,}."
    )
