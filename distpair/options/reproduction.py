"""Options for `reproduce`."""

from typing import Annotated

from distpair.options.base import Option, Options, require_counts
from distpair.options.cluster import ClusterOptions


class ReproduceRequest(Options, frozen=True, kw_only=True):
    """The size of the paper's experiments, and the graphs to run them on."""

    trials: Annotated[
        int, Option("The number of seeds in each repeat.", "N", recorded="always")
    ] = 500
    repeats: Annotated[int, Option("The number of fresh splits.", "R", recorded="always")] = 3
    sample: Annotated[
        int | None, Option("The number of seeds for diagnose.  [default: 8]", "N")
    ] = None
    only: Annotated[
        tuple[str, ...],
        Option(
            "Ch-Ch-Miner, P-P-Pathways, Caltech36, Penn94, Cornell5, email, CollegeMsg, Email-EU "
            "or GPA. Repeatable.  [default: all that are at hand]",
            "GRAPH",
        ),
    ] = ()
    random_seed: Annotated[
        int, Option("The seed for splits, samples and GPA.", recorded="always")
    ] = 0
    cluster: Annotated[ClusterOptions, Option(recorded="never")] = ClusterOptions()

    def __post_init__(self) -> None:
        require_counts(trials=self.trials, repeats=self.repeats, sample=self.sample)
