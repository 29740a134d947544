"""Options for generating synthetic graphs."""

from distpair.options.base import REQUIRED, Options, option, require

CLIQUE = 5
MAX_NODES = 2**31 - 1
# Above this the graph stays nearly complete, and almost every draw repeats an edge.
MAX_EDGE_PROBABILITY = 0.99


class GpaRequest(Options, frozen=True, kw_only=True):
    """Generalised preferential attachment. Any other step joins a new node to an old one."""

    nodes: int = option(f"The number of nodes, at least {CLIQUE}.", "N", default=REQUIRED)
    edge_probability: float = option(
        "The probability that a step joins two old nodes.", "P", default=0.5
    )
    component_probability: float = option(
        "The probability that a step adds two new nodes, joined to each other.", "P", default=0.0
    )
    random_seed: int = option("The same seed gives the same graph.", default=0)

    def __post_init__(self) -> None:
        require(
            CLIQUE <= self.nodes <= MAX_NODES,
            f"nodes must lie between {CLIQUE} (the starting clique) and {MAX_NODES:,}, "
            f"not {self.nodes}.",
        )
        require(
            0 <= self.edge_probability <= MAX_EDGE_PROBABILITY,
            f"the edge probability must lie between 0 and {MAX_EDGE_PROBABILITY}, "
            f"not {self.edge_probability}.",
        )
        require(
            self.component_probability >= 0
            and self.edge_probability + self.component_probability <= 1,
            "the component probability must be at least 0, and add up with the edge probability "
            f"({self.edge_probability}) to at most 1, not {self.component_probability}.",
        )
        require(
            self.random_seed >= 0, f"the random seed must be at least 0, not {self.random_seed}."
        )
