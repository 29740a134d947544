import pytest

from distpair.methods import rounding


@pytest.fixture(autouse=True)
def _float32_on_small_graphs(monkeypatch):
    """Small graphs are otherwise computed in float64, which would leave float32 untested."""
    monkeypatch.setattr(rounding, "SMALL_GRAPH_EDGES", 0)
