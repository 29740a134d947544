"""Reading the lists that a request names: seeds, targets, rows to score or test, and exclusions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
import xxhash

from distpair.arrays import Array
from distpair.core.exclusions import NO_EXCLUSIONS, Exclusions
from distpair.execution.executor import Handle
from distpair.graph.columns import contents as column_contents
from distpair.graph.group_log import GroupLog
from distpair.graph.ids import NodeIds
from distpair.graph.table_columns import TableColumns
from distpair.requests.scoring import Request

_NODE_LISTS = ("seeds", "targets", "list", "test", "exclude", "exclude_run")


class RecentSeeds(NamedTuple):
    """What `since` selects: a `Recent` that stays on the workers, its digest, and its start."""

    handle: Handle
    fingerprint: str
    start: str


@dataclass(frozen=True)
class Lists:
    """A request's lists, as the graph's node numbers.

    Attributes:
        nodes: An array for each of the options `seeds`, `targets`, `list` and `test` that is given.
        excluded: The content of `exclude` and `exclude_run`.
        notices: Sentences about rows that were skipped.
        groups: The content of `seeds`, if the seeds are sets.
        recent: What `since` selects, if that is given.
    """

    nodes: dict[str, Array] = field(default_factory=dict)
    excluded: Exclusions = NO_EXCLUSIONS
    notices: list[str] = field(default_factory=list)
    groups: GroupLog | None = None
    recent: RecentSeeds | None = None

    @staticmethod
    def given_in(request: Request) -> dict[str, Any]:
        """Return the options of `request` that name lists."""
        return {name: value for name, value in request.inputs().items() if name in _NODE_LISTS}

    @classmethod
    def read(
        cls,
        request: Request,
        ids: NodeIds,
        columns: TableColumns,
        layout: dict[str, Any] | None,
        count_edges: Callable[[Array], int] | None = None,
    ) -> Self:
        """Read the lists as the graph was read. `layout` has a stored graph's own options."""
        # These are slow to import for `predict`.
        from distpair.inputs.groups.seeds import read_seed_groups
        from distpair.inputs.node_lists import ListReader
        from distpair.pipeline.earlier_runs import with_earlier_runs

        nodes, notices, groups = {}, list[str](), None
        options = request.input.replace(**layout or {})
        for name, source in cls.given_in(request).items():
            if name == "seeds" and request.set_seeds:
                groups = read_seed_groups(source, ids, options, notices.append, request.types)
            elif name != "exclude_run":
                reader = ListReader(ids, options, notices.append, columns, count_edges)
                nodes[name] = reader.read(name, source, request.types, request.seed_size)
        # A list's rows have their number, their seed and their candidate.
        seed_size = nodes["list"].shape[1] - 2 if "list" in nodes else request.seed_size
        excluded = Exclusions.of(len(ids), nodes.pop("exclude", None))
        excluded = with_earlier_runs(excluded, request, ids, seed_size, notices.append)
        return cls(nodes, excluded, notices, groups)

    def fingerprints(self) -> dict[str, str]:
        """Return a digest of each list, by name."""
        contents = {name: [nodes] for name, nodes in self.nodes.items()}
        contents |= {} if self.excluded.is_empty else {"exclusions": list(self.excluded)}
        if self.groups is not None:
            contents["seeds"] = [*self.groups.members, *column_contents(self.groups.keys)]
        digests = {name: _digest(arrays) for name, arrays in contents.items()}
        return digests | ({"since": self.recent.fingerprint} if self.recent else {})


def _digest(arrays: Sequence[Array]) -> str:
    digest = xxhash.xxh3_128()
    for array in arrays:
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()
