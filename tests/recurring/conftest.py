import pytest

from distpair.cluster.connect import connect
from distpair.options.cluster import ClusterOptions


@pytest.fixture(scope="module")
def cluster():
    with connect(ClusterOptions(workers=1)) as cluster:
        yield cluster
