"""Every public graph gives the counts that are published with it."""

import pytest

from distpair.graph.csr import Csr
from distpair.graph.triangles import count_triangles
from tests.inputs.reading import read
from tests.shared_data import shared_file

COUNTS = {
    "paper/socfb-Caltech36.mtx": (769, 16656, 119563, 762),
    "paper/ChCh-Miner_durgbank-chem-chem.tsv.gz": (1514, 48514, 569466, 1510),
    "paper/PP-Pathways_ppi.csv.gz": (21557, 338636, 2394644, 21521),
    "paper/ia-email-univ.mtx": (1133, 5451, 5343, 1133),
    "paper/CollegeMsg.txt": (1899, 13838, 14319, 1893),
    "paper/email-Eu-core.txt": (1005, 16064, 105461, 986),
    "paper/email-Eu-core-temporal.txt.gz": (986, 16064, 105461, 986),
    "large/Cornell5.mat": (18660, 790777, 6112650, 18621),
    "large/Cornell5.parquet": (18660, 790777, 6112650, 18621),
    "large/penn94-scale-synthetic.parquet": (41536, 1362220, 7215242, 41536),
    "formats/CA-GrQc.txt": (5242, 14484, 48260, 4158),
    "formats/out.soc-sign-bitcoinalpha": (3783, 14124, 22153, 3775),
    "formats/musae_ENGB_edges.csv": (7126, 35324, 29266, 7126),
}


@pytest.mark.parametrize("name", COUNTS)
def test_nodes_edges_triangles_and_largest_component(name):
    edge_list = read(shared_file(f"data/{name}"))
    graph = Csr.from_edges(len(edge_list.ids), edge_list.edges)
    largest = graph.largest_component()
    triangles, _ = count_triangles(graph)
    found = graph.node_count, graph.edge_count, triangles, largest.sum()
    assert found == COUNTS[name]


def test_a_matlab_file_and_its_conversion_are_one_graph():
    mat, parquet = (read(shared_file(f"data/large/Cornell5.{kind}")) for kind in ("mat", "parquet"))
    assert mat.fingerprint() == parquet.fingerprint()


@pytest.mark.parametrize(
    ("name", "first"),
    [
        ("paper/CollegeMsg.txt", 1082040961),
        ("paper/email-Eu-core-temporal.txt.gz", 0),
        ("formats/out.soc-sign-bitcoinalpha", 1289192400),
    ],
)
def test_temporal_graphs(name, first):
    assert read(shared_file(f"data/{name}"), "required").times.min() == first
