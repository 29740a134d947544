"""The sentences at the top of the morning page."""

import pytest

from distpair.report.morning import PeriodView, health, track_record
from distpair.runs.history import GraphSize, Period, Record, Tally


def period(own, popular, expected=0.0):
    return PeriodView(Period(30, 30, Tally(1000, own), Tally(1000, popular), expected), "day")


@pytest.mark.parametrize(
    ("own", "popular", "verdict"),
    [
        (300, 100, "3.0 times as many"),
        (600, 400, "50% more"),
        (40, 1, "Better"),
        (60, 45, "No clear difference"),
        (45, 60, "No clear difference"),
        (10, 60, "Worse"),
    ],
)
def test_a_difference_is_named_only_if_it_is_clear(own, popular, verdict):
    assert period(own, popular).verdict == verdict


def test_none_is_a_count_only_where_many_were_expected():
    assert track_record([period(0, 0, expected=0.4)]).startswith("Too few")
    assert "0 came true" in track_record([period(0, 0, expected=40)])


@pytest.mark.parametrize(
    ("facts", "own", "counts", "state", "words"),
    [
        ({"checks": 2}, 90, {}, "good", "passed its quality checks"),
        ({}, 90, {"seeds": 0, "rows": 0}, "good", "nothing new"),
        ({}, 90, {"seeds": 5, "rows": 0}, "doubtful", "found nothing"),
        ({}, 10, {}, "doubtful", "the most popular would have done better"),
        ({"breaches": ["…"], "concerns": ["recent"]}, 90, {}, "bad", "worse than in recent runs"),
        ({"breaches": ["…"]}, 90, {}, "bad", "worse than the minimum"),  # as 0.2.0 recorded it
    ],
)
def test_health_is_one_sentence(facts, own, counts, state, words):
    run = {"name": "a", "started": "", "version": "", "fingerprint": "", "steps": [], "metrics": []}
    record = Record(**run, graph=GraphSize(2, 1, 0), **{"breaches": [], **facts})
    found = health(record, [period(own, 60)], counts)
    assert (found.state, words in found.sentence, found.sentence.count(".")) == (state, True, 1)
