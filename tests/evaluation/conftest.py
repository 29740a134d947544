import pytest

from distpair.cluster.connect import connect
from distpair.options.cluster import ClusterOptions


@pytest.fixture(scope="module")
def cluster():
    with connect(ClusterOptions(workers=1)) as cluster:
        yield cluster


@pytest.fixture
def no_report(monkeypatch):
    """Drawing the report takes far longer than these small runs do."""
    monkeypatch.setattr("distpair.pipeline.session.write_report", lambda folder: None)
