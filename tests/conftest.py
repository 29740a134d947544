"""Settings for all tests: which of them are slow, and what is left out to keep them quick."""

import gc
import os

import pytest
from hypothesis import HealthCheck, settings

from tests.cluster.object_store import object_store

# The tests' own servers are on loopback, and must be reached directly even behind a proxy.
os.environ["no_proxy"] = "127.0.0.1,localhost"
# The tests run in parallel, so idle BLAS threads would spin on a core that another test needs.
# This takes effect only if numpy has not been imported yet.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")

SLOW_FIXTURES = {"s3", "shared_cluster"}
CHARTS = ("against_baseline", "convergence", "intervals", "reliability", "trend")


@pytest.hookimpl(tryfirst=True)  # The marks must be there before `-m` selects by them.
def pytest_collection_modifyitems(items):
    """Mark every test as slow that uses an S3 server or the shared cluster of processes."""
    for item in items:
        if SLOW_FIXTURES.intersection(item.fixturenames):
            item.add_marker(pytest.mark.slow)


def pytest_collection_finish():
    """Keep the garbage collector from scanning the imported libraries again and again."""
    gc.freeze()


@pytest.fixture(scope="module", autouse=True)
def _empty_charts(request):
    """Write reports with empty charts, unless the module is marked `charts`.

    Drawing takes longer than a small run does. The rest of each page is written as usual.
    """
    with pytest.MonkeyPatch.context() as patch:
        if not request.node.get_closest_marker("charts"):
            for chart in CHARTS:
                patch.setattr(f"distpair.report.figures.{chart}", lambda *_, **__: "")
        yield


@pytest.fixture(scope="module")
def s3():
    """The storage options of an S3 server on loopback, whose bucket starts empty."""
    with object_store() as storage_options:
        yield storage_options
