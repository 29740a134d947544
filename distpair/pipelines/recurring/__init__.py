"""Recurring jobs: a dated folder for each run, compared with the run before."""

from distpair.pipelines.recurring.occurrence import Occurrence, run_recurring

__all__ = ["Occurrence", "run_recurring"]
