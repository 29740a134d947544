"""What the requests of all commands that run methods have in common."""

from typing import Any, ClassVar

from msgspec.structs import force_setattr

from distpair.core.method import Method
from distpair.methods.registry import approximated, resolve_methods
from distpair.options.base import Options, require
from distpair.options.cluster import ClusterOptions
from distpair.options.inputs import InputOptions, Times
from distpair.options.node_types import WantedTypes, checked_seed_types
from distpair.options.scoring import MethodOptions

NODE_LISTS = ("seeds", "targets", "list", "test")


class MethodRequest(Options, frozen=True, kw_only=True):
    """All that a command is asked, checked as far as it can be without the graph.

    Defaults are filled in and "all" is spelled out, so two spellings of one request are equal.
    """

    methods: tuple[str, ...] = ("pairseed",)
    parameters: MethodOptions = MethodOptions()
    input: InputOptions = InputOptions()

    def __post_init__(self) -> None:
        force_setattr(self, "methods", tuple(method.name for method in self.records))
        approximated(self.records, self.parameters)
        if named := self.types.seed_types:
            force_setattr(self, "seed_types", checked_seed_types(named, self.seed_size))

    @property
    def node_seeds(self) -> bool:
        return False

    @property
    def seed_size(self) -> int:
        return 1 if self.node_seeds else 2

    @property
    def types(self) -> WantedTypes:
        return WantedTypes(getattr(self, "seed_types", ()), getattr(self, "target_type", None))

    @property
    def records(self) -> tuple[Method, ...]:
        return resolve_methods(self.methods, node_seeds=self.node_seeds)

    @property
    def learners(self) -> list[str]:
        return [method.name for method in self.records if method.learns]

    def require_learner(self, **options: object) -> None:
        for name in (name for name, value in options.items() if value is not None):
            require(
                bool(self.learners), f"{name} applies only to blend. Add that, or leave it out."
            )

    @property
    def times(self) -> Times:
        return "optional" if any(method.uses_times for method in self.records) else "ignore"


class BatchRequest(MethodRequest, frozen=True, kw_only=True):
    """The request of a command that runs on a cluster and writes a run folder."""

    command: ClassVar[str]

    cluster: ClusterOptions = ClusterOptions()

    @property
    def node_lists(self) -> dict[str, Any]:
        """Those of `NODE_LISTS` that are given."""
        lists = {name: getattr(self, name, None) for name in NODE_LISTS}
        return {name: nodes for name, nodes in lists.items() if nodes is not None}

    @property
    def recorded(self) -> dict[str, Any]:
        """All else that shapes the result, as the manifest holds it."""
        raise NotImplementedError
