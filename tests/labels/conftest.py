from typing import NamedTuple

import pyarrow as pa
import pytest

from distpair.cluster.connect import connect
from distpair.options.cluster import ClusterOptions
from tests.graphs import clustered


class Typed(NamedTuple):
    """A graph with three types of node, and some nodes with neither a type nor a label."""

    edges: pa.Table
    nodes: pa.Table

    @property
    def pairs(self):
        return list(zip(*self.edges.to_pydict().values(), strict=True))

    def column(self, name):
        values = self.nodes.to_pydict()
        return dict(zip(values["id"], values[name], strict=True))

    def of_type(self, name):
        return [id for id, own in self.column("type").items() if own == name]

    def between(self, *names):
        types = self.column("type")
        return [pair for pair in self.pairs if {*map(types.get, pair)} == {*names}]


@pytest.fixture(scope="session")
def typed():
    u, v = clustered(150, 6).edges().astype(int).T * 10
    ids = [id for id in range(0, 1500, 10) if id % 70 != 20]
    types = [("gene", "drug", "disease")[id % 3] for id in ids]
    labels = [f"{kind.title()} no. {id}" for id, kind in zip(ids, types, strict=True)]
    nodes = {"id": ids, "label": labels, "type": types}
    return Typed(
        pa.table({"source": u, "target": v}), pa.table(nodes).take(list(range(len(ids)))[::-1])
    )


@pytest.fixture
def ratings(tmp_path):
    """Users 1 to 6 and films 1 to 9: read it with `bipartite`."""
    rows = [f"{user},{film}" for user in range(1, 7) for film in range(1, 10) if (user + film) % 3]
    (tmp_path / "ratings.csv").write_text("\n".join(["source,target", *rows]))
    return tmp_path / "ratings.csv"


@pytest.fixture(scope="package")
def cluster():
    with connect(ClusterOptions(workers=1)) as cluster:
        yield cluster
