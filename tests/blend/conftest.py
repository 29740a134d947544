import pytest


@pytest.fixture(autouse=True)
def _learn_briefly(monkeypatch, request):
    """A quarter of the examples and trees, except where accuracy is the subject."""
    if "full_learning" not in request.fixturenames:
        monkeypatch.setattr("distpair.methods.blend.examples._SEEDS", 1000)
        monkeypatch.setattr("distpair.methods.blend.learning._TREES", 40)


@pytest.fixture
def full_learning():
    """Ask for this to learn as the product does."""
