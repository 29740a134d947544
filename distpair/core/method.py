"""The record that describes a method to the rest of the package."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Method:
    """A method's name, the family that computes it, and what it can do.

    A record travels to the workers by value. One name may have two records: one for pairs, and one
    for single nodes.

    Attributes:
        name: What users call the method.
        family: The class that computes it, as "module:Class" within `distpair.methods`.
        form: Which of that family's scores it is.
        description: An explanation for reports. It may name methods that are registered earlier.
        node_seeds: Whether its seeds are single nodes instead of pairs.
        approximate_family: The class that computes it under `--epsilon` or `--overlap`, if any.
        iterative: Whether `diagnose` can follow its iterations.
        learns: Whether it learns from the graph. An evaluation then hides the answers from it.
        uses_times: Whether the input's times are read for it.
        for_groups: The record to use instead where the question is who completes a group.
        in_paper: Whether `all` includes it.
        code: For a user's own method, the pickled function.
        fingerprint: A digest of that function, which is part of a run's identity.
    """

    name: str
    family: str
    form: str
    description: str
    node_seeds: bool = False
    approximate_family: str | None = None
    iterative: bool = False
    learns: bool = False
    uses_times: bool = False
    for_groups: "Method | None" = None
    in_paper: bool = True
    code: bytes = field(default=b"", repr=False, compare=False)
    fingerprint: str = ""
