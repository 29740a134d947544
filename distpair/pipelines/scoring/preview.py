"""A glimpse of a finished run, for the terminal."""

from distpair.io.runs.reader import Run
from distpair.report.scoring import ScoreView

_METHODS_SHOWN = 3


def first_predictions(run: Run, seeds: int, ranks: int) -> dict[tuple[object, ...], list[object]]:
    """The best nodes of the report's example seeds, by (method, u, v)."""
    return {
        (method, example.u, example.v): [row["node"] for row in rows[:ranks]]
        for example in ScoreView(run._folder).examples[:seeds]
        for method, rows in list(example.rows.items())[:_METHODS_SHOWN]
    }
