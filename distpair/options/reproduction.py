"""Options for `reproduce`."""

from distpair.options.base import Options, option, require_counts
from distpair.options.cluster import ClusterOptions


class ReproduceRequest(Options, frozen=True, kw_only=True):
    """The size of the paper's experiments, and the graphs to run them on."""

    trials: int = option("The number of seeds in each repeat.", "N", default=500, recorded="always")
    repeats: int = option("The number of fresh splits.", "R", default=3, recorded="always")
    sample: int | None = option("The number of seeds for diagnose.  [default: 8]", "N")
    only: tuple[str, ...] = option(
        "Ch-Ch-Miner, P-P-Pathways, Caltech36, Penn94, Cornell5, email, CollegeMsg, Email-EU "
        "or GPA. Repeatable.  [default: all that are at hand]",
        "GRAPH",
        default=(),
    )
    random_seed: int = option("The seed for splits, samples and GPA.", default=0, recorded="always")
    cluster: ClusterOptions = option(default=ClusterOptions(), recorded="never")

    def __post_init__(self) -> None:
        require_counts(trials=self.trials, repeats=self.repeats, sample=self.sample)
