import pyarrow as pa
import pytest

import distpair
from tests.exporting.runs import numbered, write_run
from tests.exporting.server import postgres_server
from tests.exporting.targets import File, Postgres, Sqlite

DATABASES = ["sqlite", pytest.param("postgres", marks=pytest.mark.slow)]


@pytest.fixture(scope="session")
def server():
    with postgres_server() as started:
        yield started


@pytest.fixture
def postgres(server):
    schema = server.new_schema()
    return Postgres(f"{server.address()}?options=-csearch_path%3D{schema}", schema)


@pytest.fixture
def sqlite(tmp_path):
    return Sqlite(tmp_path / "app.sqlite")


@pytest.fixture(params=DATABASES)
def database(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(params=["csv", "jsonl", "parquet", *DATABASES])
def target(request, tmp_path):
    if request.param in ("sqlite", "postgres"):
        return request.getfixturevalue(request.param)
    return File(tmp_path / f"results.{request.param}")


@pytest.fixture(scope="session")
def old(tmp_path_factory):
    """A run of 3 rows, whose scores are all 1."""
    return write_run(tmp_path_factory.mktemp("old"), numbered(3, 1.0))


@pytest.fixture(scope="session")
def new(tmp_path_factory):
    """A run of 5 rows in two parts, whose scores are all 2."""
    return write_run(tmp_path_factory.mktemp("new"), numbered(2, 2.0), numbered(3, 2.0))


@pytest.fixture(scope="session")
def groups(tmp_path_factory):
    """The folder of a run of `score_groups`, whose inputs have Arrow's other type of text."""

    def table(**columns):
        return pa.table(
            {name: pa.array(texts, pa.large_string()) for name, texts in columns.items()}
        )

    return distpair.score_groups(
        table(group=["007", "007", "b", "b", "b"], node=[*"ababc"]),
        tmp_path_factory.mktemp("groups"),
        group_column="group",
        member_column="node",
        nodes=table(id=[*"abc"], label=["Ash", "Birch", "Cedar"]),
    ).path
