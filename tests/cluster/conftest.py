import uuid
from collections.abc import Iterator
from pathlib import Path

import pytest

from distpair.io.runs.folder import RunFolder
from tests.cluster.object_store import BUCKET, object_store


@pytest.fixture(scope="session")
def s3() -> Iterator[dict]:
    with object_store() as storage_options:
        yield storage_options


@pytest.fixture(params=["local", "memory", "s3"])
def folder(request: pytest.FixtureRequest, tmp_path: Path) -> RunFolder:
    """A folder yet to be made, on each kind of storage, whose name a glob would misread."""
    name = f"{uuid.uuid4().hex}/run [1] é"
    if request.param == "s3":
        return RunFolder(f"s3://{BUCKET}/{name}", request.getfixturevalue("s3"))
    return RunFolder(tmp_path / name if request.param == "local" else f"memory://{name}")
