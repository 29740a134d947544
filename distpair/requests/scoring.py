"""The options of the commands that score, from flags, keywords or a job file.

Building a request checks everything that can be checked without the graph. It fills in defaults and
spells out "all", so two spellings of one request are equal.
"""

import math
from typing import Any, Literal

from msgspec.structs import force_setattr

from distpair.core.method import Method
from distpair.errors import InputError
from distpair.methods.registry import (
    METHODS,
    approximated,
    default_method,
    known_methods,
    require_distinct_names,
    resolve_methods,
)
from distpair.options import commands
from distpair.options.base import REQUIRED, Options, option, require, require_counts, require_one_of
from distpair.options.cluster import ClusterOptions
from distpair.options.inputs import InputOptions, Times
from distpair.options.node_types import WantedTypes, checked_seed_types
from distpair.options.parsing import parse_share
from distpair.options.scoring import MethodOptions, require_best, require_top_k
from distpair.options.times import checked_instant

GROUP_METHOD = "vote"  # This is the default where the seeds are sets.
GROWTH = "growth"  # A recurring job works out this horizon for itself.
DIAGNOSED_SEEDS = 8

_DEFAULT_METHODS = (None,)  # An empty list of methods is an error, so it cannot be the default.
_CHOOSING_SEEDS = (*commands.RANKING_SEEDS, "diagnose")
_ANY_METHOD = "'all' for the paper's, or your own module:function. Repeatable."


def _listing(*, node_seeds: bool, default: str | None = None) -> str:
    names = known_methods(node_seeds=node_seeds)
    default = default or default_method(node_seeds=node_seeds)
    return f"{', '.join(names)}, {_ANY_METHOD}  [default: {default}]"


class Request(Options, frozen=True, kw_only=True):
    """The options of the commands that rank candidates, most of which other commands share."""

    command: str = "score"
    methods: tuple[Any, ...] = option(
        _listing(node_seeds=False),
        "M",
        default=_DEFAULT_METHODS,
        help_for={
            "score_nodes": _listing(node_seeds=True),
            **dict.fromkeys(commands.SET_SEEDS, _listing(node_seeds=False, default=GROUP_METHOD)),
            "score_list": "For links, any method of score-nodes; for rows of three, any of "
            "score. Repeatable.  [default: single, or pairseed]",
            "predict": "Any method of score; for one node, any of score-nodes. Repeatable.  "
            "[default: pairseed, or single]",
            "evaluate": "Any method of score; under links, any of score-nodes. Repeatable.  "
            "[default: all of the paper's; groups: vote, blend, popular and count]",
            "diagnose": "trpr or trprw. Repeatable.  [default: both]",
        },
        recorded="always",
        flag="--method",
    )
    top_k: int = option(
        "How many candidates to list for each seed and method.",
        "K",
        (*commands.RANKING_SEEDS, *commands.PREDICTING),
        default=25,
        default_for=dict.fromkeys(commands.PREDICTING, 10),
        recorded="always",
    )
    seeds: Any = option(
        "Take as seeds the pairs in this file.",
        "FILE",
        _CHOOSING_SEEDS,
        help_for={
            "score_nodes": "Take as seeds the nodes in this file.",
            "score_groups": "Take as seeds the groups in this file, instead of the log's own.",
        },
        is_input=True,
    )
    sample: int | None = option(
        "Take this many random seeds.",
        "N",
        _CHOOSING_SEEDS,
        help_for={"diagnose": f"Take this many random seeds.  [default: {DIAGNOSED_SEEDS}]"},
        recorded="always",
    )
    since: str | int | float | None = option(
        "Take only the seeds that have a row at or after this date or number, or in the last 1d, "
        "12h or the like.",
        "T",
        commands.SCORING,
    )
    targets: Any = option(
        "Rank only the nodes in this file.", "FILE", commands.RANKING_CANDIDATES, is_input=True
    )
    exclude: Any = option(
        "Leave out a candidate that forms one of this file's pairs with a member of the seed.",
        "FILE",
        commands.ALL_BUT_DIAGNOSE,
        is_input=True,
        once=True,
    )
    exclude_run: tuple[str, ...] = option(
        "Leave out what this earlier run listed for the same seed. Repeatable.",
        "RUN",
        commands.ALL_BUT_DIAGNOSE,
        default=(),
        is_input=True,
    )
    seed_types: tuple[str, ...] = option(
        "Take as seeds only the pairs between these two types, or the single nodes of one.",
        "A,B",
        (*commands.RANKING_CANDIDATES, "diagnose"),
        help_for={
            "predict": "The types of U and V; with --edges, those of the edges to rank.",
            "complete": "The types that the members may have.",
            "score_groups": "Take as seeds only the groups whose members all have these types.",
        },
        default=(),
        once=True,
    )
    target_type: str | None = option(
        "Rank only the nodes of this type. A bipartite graph has source and target.",
        "T",
        commands.RANKING_CANDIDATES,
        once=True,
    )
    best: int | None = option(
        "The number of rows for each method in best.parquet.  [default: 1000]",
        "N",
        (*commands.SCORING, "evaluate"),
        help_for={
            "evaluate": "Score every seed, and count the true rows among the best N.  "
            "[default: 1000, from a sample]"
        },
    )
    best_per_node: int | None = option(
        "The maximum number of best rows that contain any one node.",
        "M",
        commands.SCORING,
        help_for={"score_groups": "The maximum number of best rows that suggest any one node."},
    )
    horizon: float | Literal["growth"] | None = option(
        "Add blend's probability, supposing that H times the graph's edges are missing or will "
        "arrive.",
        "H",
        ("score", "score_nodes", "score_list"),
        parse=parse_share,
    )
    model: str | None = option(
        "Take blend's model from this run or stored graph, instead of learning one.",
        "DIR",
        (*commands.SCORING, *commands.PREDICTING),
        is_input=True,
    )
    parameters: MethodOptions = MethodOptions()
    input: InputOptions = option(default=InputOptions(), recorded="never")
    cluster: ClusterOptions = option(
        default=ClusterOptions(), commands=commands.ON_A_CLUSTER, recorded="never"
    )
    _functions: tuple[Method, ...] = ()  # These are the user's own methods among `methods`.

    def __post_init__(self) -> None:
        self._check_options()
        self._settle_methods()
        if self.set_seeds and (given := self.parameters.approximation):
            raise InputError(f"{given} does not apply to groups, which are scored exactly.")
        approximated(self.records, self.parameters)
        if self.seed_types:
            size = None if self.set_seeds else self.seed_size
            force_setattr(self, "seed_types", checked_seed_types(self.seed_types, size))
        for name in ("horizon", "model"):
            is_usable = getattr(self, name) is None or bool(self.learners)
            require(is_usable, f"{name} applies only to blend. Add that, or leave it out.")
        require(
            self.horizon is None or not self.for_groups,
            'horizon does not apply to groups, or where candidates is "any". There the score of '
            "blend is already a chance: that the node is the missing member. Leave horizon out.",
        )

    @property
    def node_seeds(self) -> bool:
        """Whether the seeds are single nodes."""
        return self.command in commands.SINGLE_NODE_SEEDS

    @property
    def set_seeds(self) -> bool:
        """Whether the seeds are sets of any size."""
        return self.command in commands.SET_SEEDS

    @property
    def for_groups(self) -> bool:
        """Whether the question is who completes a group, and not which edges are missing."""
        return self.set_seeds or self.parameters.candidates == "any"

    def explains_by_groups(self, *, is_log: bool) -> bool:
        """Tell whether earlier groups explain a suggestion, instead of mutual neighbours."""
        return self.set_seeds or (is_log and self.for_groups)

    @property
    def seed_size(self) -> int:
        """The number of nodes in the seed of an output row. In `predict_edges` that is an edge."""
        return 1 if self.node_seeds and self.command != "predict_edges" else 2

    @property
    def types(self) -> WantedTypes:
        return WantedTypes(self.seed_types, self.target_type, self.set_seeds)

    @property
    def records(self) -> tuple[Method, ...]:
        return self.records_for(node_seeds=self.node_seeds)

    def records_for(self, *, node_seeds: bool) -> tuple[Method, ...]:
        functions = {method.name: method for method in self._functions}
        methods = [functions.get(name, name) for name in self.methods]
        return resolve_methods(methods, node_seeds=node_seeds, for_groups=self.for_groups)

    @property
    def learners(self) -> list[str]:
        return [method.name for method in self.records if method.learns]

    @property
    def times(self) -> Times:
        """Whether the input's times are to be read."""
        if self.since is not None:
            return "required"
        return "optional" if any(method.uses_times for method in self.records) else "ignore"

    @property
    def numeric_horizon(self) -> float | None:
        return None if isinstance(self.horizon, str) else self.horizon

    def require_numeric_horizon(self) -> None:
        require(self.horizon != GROWTH, f'the horizon "{GROWTH}" needs a [recurring] job.')

    @property
    def recorded(self) -> dict[str, Any]:
        """The manifest's `options`. With the inputs' fingerprints, they decide a run's rows."""
        functions = [method.name for method in self._functions]
        return self.as_dict() | ({"functions": functions} if functions else {})

    def _check_options(self) -> None:
        require_top_k(self.top_k)
        require_best(self.best)
        require_counts(sample=self.sample, best_per_node=self.best_per_node)
        require(
            self.sample is None or self.seeds is None,
            "give either seeds or a sample size, not both.",
        )
        if self.since is not None:
            force_setattr(self, "since", checked_instant(self.since, "--since", or_duration=True))
            require(
                not (self.set_seeds and self.seeds is not None),
                "since chooses among the log's own groups: give either since or seeds, not both.",
            )
        require(
            isinstance(self.horizon, str | None) or 0 < self.horizon < math.inf,
            f"the horizon is a share of the graph's edges, above 0, not {self.horizon}.",
        )

    def _default_methods(self) -> tuple[str, ...]:
        return (GROUP_METHOD if self.set_seeds else default_method(node_seeds=self.node_seeds),)

    def _settle_methods(self) -> None:
        """Load the user's own functions, and leave only names in `methods`."""
        functions = {method.name: method for method in self._functions}
        given = self._default_methods() if self.methods == _DEFAULT_METHODS else self.methods
        methods = [_name_or_record(method, functions) for method in given]
        own = (method for method in methods if isinstance(method, Method))
        force_setattr(self, "_functions", tuple(dict.fromkeys(own)))
        force_setattr(self, "methods", self._names_of(methods))

    def _names_of(self, methods: list[str | Method]) -> tuple[str, ...]:
        return tuple(method.name for method in resolve_methods(methods, node_seeds=self.node_seeds))


class ListRequest(Request, frozen=True, kw_only=True):
    """The options of `score-list`.

    Whether its seeds are pairs or single nodes is known only once the list is read. Until then, a
    method's name stands for both of its records.
    """

    command: str = "score_list"
    list: Any = option(
        "Rows of two nodes, a link; or of three, a seed and a candidate.",
        "FILE",
        default=REQUIRED,
        is_input=True,
    )

    def __post_init__(self) -> None:
        given = self.parameters.approximation
        require(not given, f"{given} does not apply to a list, whose rows are all scored exactly.")
        super().__post_init__()

    @property
    def records(self) -> tuple[Method, ...]:
        built_in = set(self.methods) - {method.name for method in self._functions}
        return (*(method for method in METHODS if method.name in built_in), *self._functions)

    def records_for(self, *, node_seeds: bool) -> tuple[Method, ...]:
        known, rows = known_methods(node_seeds=node_seeds), "two" if node_seeds else "three"
        for name in self.methods:
            require(
                name in (*known, "all", *(method.name for method in self._functions)),
                f"the list has rows of {rows} nodes, which {name} does not score. "
                f"Choose from: {', '.join(known)}.",
            )
        if not self.methods:
            return (known[default_method(node_seeds=node_seeds)],)
        return super().records_for(node_seeds=node_seeds)

    def _default_methods(self) -> tuple[str, ...]:
        return ()

    def _names_of(self, methods: Any) -> tuple[str, ...]:
        known = [*dict.fromkeys(method.name for method in METHODS), "all"]
        for name in (method for method in methods if isinstance(method, str)):
            require_one_of(name, known, "method")
        require_distinct_names(methods)
        return tuple(getattr(method, "name", method) for method in methods)


class DiagnoseRequest(Request, frozen=True, kw_only=True):
    """The options of `diagnose`."""

    command: str = "diagnose"
    max_iterations: int = option("How many steps to follow.", default=200, recorded="always")

    def __post_init__(self) -> None:
        if self.sample is None and self.seeds is None:
            force_setattr(self, "sample", DIAGNOSED_SEEDS)
        require_counts(max_iterations=self.max_iterations)
        early, late = self.parameters.iterations, self.max_iterations
        require(
            early < late,
            f"max_iterations ({late}) must exceed iterations ({early}), "
            "the iterate that is compared with the last.",
        )
        super().__post_init__()

    def _default_methods(self) -> tuple[str, ...]:
        return tuple(method.name for method in METHODS if method.iterative)

    def _names_of(self, methods: list[str | Method]) -> tuple[str, ...]:
        iterative = self._default_methods()
        for method in methods:
            name = method if isinstance(method, str) else f"{method.name}()"
            require_one_of(name, (*iterative, "all"), "iterative method")
        return iterative if "all" in methods else super()._names_of(methods)


def _name_or_record(method: Any, functions: dict[str, Method]) -> str | Method:
    """Return the name of a built-in method, or the record of a user's function."""
    if isinstance(method, str) and ":" not in method:
        return functions.get(method, method)
    require(
        isinstance(method, str) or callable(method),
        f"methods: a method is a name or a function, not {method!r}.",
    )
    from distpair.methods.user.loading import method_of  # cloudpickle is slow to import.

    return method_of(method)
