"""How often alerts are raised on simulated evaluations, and what a job does about one."""

import numpy as np
import pyarrow as pa
import pytest

from distpair.evaluation.statistics import Tally, estimate
from distpair.jobs import alerts
from distpair.jobs.job import Alert
from tests.commands import run_cli

TRIALS = 500


def measure(rate, random):
    """Return the result of an evaluation whose trials succeed at this true rate."""
    return estimate([Tally.of(1.0 * (random.random((1, TRIALS)) < rate))], 0)


def share_raised(check, nights):
    random = np.random.default_rng(0)
    return np.mean([check(random) is not None for _ in range(nights)])


def at_most(rate, nights):
    """Return the share of simulated nights that a true `rate` exceeds once in a thousand times."""
    return rate + 3.1 * np.sqrt(rate * (1 - rate) / nights)


def below(rate, nights, check=alerts._clearly_below):
    return share_raised(lambda random: check(measure(rate, random), 0.38), nights)


def behind(rate, nights):
    """The baseline succeeds at 0.38, and in half of the trials both methods have the same luck."""
    alert = Alert(method="own", k=5, worse_than="baseline")
    keys = {
        "method": pa.array(["own"] * TRIALS + ["baseline"] * TRIALS),
        "repeat": np.zeros(2 * TRIALS, int),
        "trial": np.tile(np.arange(TRIALS), 2),
    }

    def check(random):
        luck = random.random((2, TRIALS))
        luck[1, ::2] = luck[0, ::2]
        success = 1.0 * (luck < [[rate], [0.38]])
        trials = pa.table({**keys, "success": success.ravel()})
        return alerts._behind_baseline(estimate([Tally.of(success)], 0), trials, alert)

    return share_raised(check, nights)


def declined(rate, nights, *, runs=7, spread=0.0):
    """Earlier nights succeed at 0.38, and each night's true rate varies by `spread`."""

    def check(random):
        recent = random.binomial(TRIALS, random.normal(0.38, spread, runs)) / TRIALS
        return alerts._declined(measure(random.normal(rate, spread), random), recent.tolist())

    return share_raised(check, nights)


def test_chance_breaches_a_floor_but_seldom_raises_an_alert():
    assert below(0.39, 500, alerts._under_floor) > 0.25
    assert below(0.38, 2000) < at_most(0.025, 2000)
    assert below(0.30, 200) > 0.9


def test_a_method_as_good_as_its_baseline_seldom_raises_an_alert():
    assert behind(0.38, 600) < at_most(0.025, 600)
    assert behind(0.30, 100) > 0.9


@pytest.mark.parametrize(("runs", "spread"), [(3, 0.0), (7, 0.0), (7, 0.05), (30, 0.05)])
def test_a_night_like_the_recent_ones_seldom_raises_an_alert(runs, spread):
    assert declined(0.38, 1000, runs=runs, spread=spread) < at_most(0.01, 1000)


def test_a_real_decline_raises_an_alert():
    assert declined(0.25, 200) > 0.9


def test_a_job_exits_with_status_3_for_the_alerts_that_are_significant(write_job):
    job = write_job("""
        [[evaluate]]
        protocol = "holdout"
        methods = ["aa", "pa"]
        top_k = [5]
        alerts = [
          { method = "aa", k = 5, below = 0.99 },
          { method = "aa", k = 5, below = 0.01 },
          { method = "pa", metric = "mrr", worse_than = "aa" },
          { method = "aa", metric = "mrr", worse_than = "pa" },
        ]
    """)
    done = run_cli("run", job, "--workers", 1)
    first, second = (line for line in done.err.splitlines() if line.startswith("In evaluate"))
    assert done.status == 3
    assert first.endswith("is below 0.99.")
    assert "pa's mrr" in second
    assert "worse than aa's on the same trials" in second
