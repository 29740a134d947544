"""A recurring job in a temporary folder, and independent answers to hold it against."""

import json
import logging
from contextlib import contextmanager

import networkx as nx
import pyarrow.parquet as pq

from distpair import run_job
from tests.report.pages import text_of

SCORE = '[score]\nmethods = ["aa"]\ntop_k = 5\n'
EVALUATE = '[[evaluate]]\nprotocol = "holdout"\nmethods = ["aa", "pa"]\ntop_k = [5]\ntrials = 20\n'


def growing_edges(count):
    """The first `count` of about 450 edges, in an order that keeps closing triangles."""
    edges = list(nx.powerlaw_cluster_graph(120, 4, 0.7, seed=1).edges)
    return nx.utils.create_py_random_state(0).sample(edges, len(edges))[:count]


class Nightly:
    def __init__(self, folder, steps=SCORE, *, keep=None, name="nightly", edges="edges.tsv"):
        self.file, self.edges = folder / f"{name}.toml", folder / edges
        self.out = folder / "out"
        self.describe(steps, keep=keep)

    def describe(self, steps, *, keep=None):
        retention = f"keep = {keep}\n" if keep else ""
        top = f'edges = "{self.edges.name}"\nout = "out"\n'
        self.file.write_text(f"{top}[recurring]\n{retention}{steps}")

    def feed(self, edges):
        rows = growing_edges(edges) if isinstance(edges, int) else edges
        lines = ["\t".join(map(str, row)) for row in rows]
        header = "\t".join(["source", "target", "time"][: len(rows[0])])
        self.edges.write_text("\n".join([header, *lines]) + "\n")

    def run(self, edges=None, **overrides):
        if edges is not None:
            self.feed(edges)
        return self.start(workers=2, **overrides)

    def start(self, **keywords):
        return run_job(self.file, **keywords)

    @property
    def history(self):
        return json.loads((self.out / "history.json").read_text())

    @property
    def folders(self):
        """The dated folders, oldest first."""
        return sorted(path.name for path in self.out.glob("2*Z*"))

    @property
    def latest(self):
        name = json.loads((self.out / "latest.json").read_text())["run"]
        assert (self.out / "latest").readlink().name == name
        return name

    @property
    def page(self):
        return text_of(self.out / "report.html")


def come_true(step_folder, edges):
    """The stored predictions whose node is joined to every end of its seed, by plain sets."""
    joined = {frozenset(map(str, edge[:2])) for edge in edges}
    return [
        row
        for row in pq.read_table(step_folder / "predictions").to_pylist()
        if all(
            frozenset([str(row["node"]), str(end)]) in joined
            for end in (row["u"], row.get("v"))
            if end is not None
        )
    ]


@contextmanager
def upon(message, action):
    """Call `action` the first time that distpair logs a line beginning with `message`."""
    pending = [action]

    class Trigger(logging.Handler):
        def handle(self, record):
            if pending and record.getMessage().startswith(message):
                pending.pop()()

    logger, trigger = logging.getLogger("distpair"), Trigger()
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(trigger)
    try:
        yield
    finally:
        logger.removeHandler(trigger)
        logger.setLevel(level)
    assert not pending, f"nothing logged {message!r}"
