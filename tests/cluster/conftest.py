import uuid
from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa
import pytest

from distpair.core import plan as sharding
from distpair.storage.folder import Folder
from tests.cluster.gate import SMALL_SHARDS
from tests.cluster.jobs import rows, score, write_graph
from tests.cluster.object_store import BUCKET
from tests.cluster.processes import ProcessCluster


@pytest.fixture(params=["local", "memory", pytest.param("s3", marks=pytest.mark.slow)])
def folder(request: pytest.FixtureRequest, tmp_path: Path) -> Folder:
    """A folder yet to be made, on each kind of storage, whose name a glob would misread."""
    name = f"{uuid.uuid4().hex}/run [1] é"
    if request.param == "s3":
        return Folder(f"s3://{BUCKET}/{name}", request.getfixturevalue("s3"))
    return Folder(tmp_path / name if request.param == "local" else f"memory://{name}")


@pytest.fixture(scope="package")
def shared_cluster(tmp_path_factory: pytest.TempPathFactory) -> Iterator[ProcessCluster]:
    with ProcessCluster(tmp_path_factory.mktemp("cluster"), workers=0) as cluster:
        yield cluster


@pytest.fixture
def cluster(shared_cluster: ProcessCluster) -> ProcessCluster:
    """A scheduler with two workers, which a test may kill."""
    shared_cluster.set_workers(2)
    return shared_cluster


@pytest.fixture(scope="session")
def edges(tmp_path_factory: pytest.TempPathFactory) -> Path:
    return write_graph(tmp_path_factory.mktemp("edges"))


@pytest.fixture(scope="session")
def undisturbed(edges: Path, tmp_path_factory: pytest.TempPathFactory) -> pa.Table:
    """The rows of `score` on the embedded cluster."""
    out = tmp_path_factory.mktemp("undisturbed")
    score(edges, out, workers=1)
    return rows(out)


@pytest.fixture
def small_shards(monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr(sharding, "SHARD_SECONDS", SMALL_SHARDS)
