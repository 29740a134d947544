"""Learning at less than its full cost, and times to learn from."""

import numpy as np


def history_of(graph):
    """Return distinct integer times for the edges. Higher nodes tend to be active later."""
    noise = np.random.default_rng(0).random(graph.edge_count)
    return (graph.edges().max(axis=1) / graph.node_count + 2 * noise).argsort().argsort()


def learn_briefly(monkeypatch):
    """A fraction of blend's examples and trees."""
    monkeypatch.setattr("distpair.methods.blend.examples._SEEDS", 200)
    monkeypatch.setattr("distpair.methods.blend.calibration._SEEDS", 300)
    monkeypatch.setattr("distpair.methods.blend.examples._NON_EDGES_PER_LINK", 6)
    monkeypatch.setattr("distpair.methods.blend.learning._TREES", 40)
