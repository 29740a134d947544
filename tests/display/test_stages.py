"""The long stages of real calls have names of their own."""

from types import SimpleNamespace

import networkx as nx
import pytest

import distpair
from distpair.display import progress
from distpair.kernels.compiling import kernel


@pytest.fixture
def labels(monkeypatch):
    """The labels of the stages that have ended, however short they were."""
    ended = []

    class Stages(list):
        def remove(self, stage):
            super().remove(stage)
            ended.append(stage.label)

    monkeypatch.setattr(progress, "_display", SimpleNamespace(stages=Stages()))
    return ended


def test_a_job_names_its_stages(labels):
    distpair.score(nx.karate_club_graph(), methods="blend", sample=2, workers=1)
    expected = [
        "Waiting for the workers",
        "Reading the graph",
        "Learning a model",
        "Building the indexes",
        "blend",
        "Finding the best rows",
        "Counting the triangles",
        "Writing the report",
        "Running the job",
    ]
    assert [label for label in labels if label in expected] == expected


def test_compiling_is_a_stage(labels):
    made = {"__name__": __name__}
    exec("def double(x): return 2 * x", made)  # It has no file, so it cannot be in the cache.
    assert kernel(made["double"])(2) == 4
    assert labels == ["Compiling kernels"]
