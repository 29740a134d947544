"""What the rest of the package knows of a method."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Method:
    """A name may stand for one method on pairs and another on single nodes."""

    name: str
    family: str  # "module:Class", within this package
    form: str  # tells the family which of its scores this is
    description: str  # for a reader of reports; it may name earlier methods
    node_seeds: bool = False
    approximate_family: str | None = None  # takes over under `epsilon`
    iterative: bool = False  # `diagnose` can follow it
    learns: bool = False  # from the graph, so an evaluation must hide its answers from learning
    uses_times: bool = False
    in_paper: bool = True  # and so among "all"
