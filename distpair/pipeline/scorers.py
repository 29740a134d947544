"""Scorers on the workers: the memory check, the index, the models."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from distpair.cluster.cluster import Cluster
from distpair.cluster.future import Future
from distpair.cluster.memory import PROCESS_BYTES
from distpair.errors import InputError
from distpair.graph.indexes import Indexes
from distpair.graph.node_order import NodeOrder
from distpair.graph.triangle_index import TriangleRows
from distpair.loading.models import own_models
from distpair.methods.registry import approximated, resolve_methods
from distpair.methods.request import MethodRequest
from distpair.methods.scorer import Scorer
from distpair.options.scoring import MethodOptions
from distpair.pipeline.approximation import Epsilons, Seeds, settle_epsilons
from distpair.pipeline.session import Inputs
from distpair.runs.format import MODELS

_MOST_INDEX_PARTS = 8  # Each orients the whole graph first.


@dataclass(frozen=True)
class FamilyFacts:
    methods: tuple[str, ...]
    seconds_per_seed: float
    needs_triangles: bool
    model_file: str | None


@dataclass(frozen=True)
class ScorerFacts:
    """What the client needs to know of a scorer in order to plan its shards."""

    families: dict[str, FamilyFacts]
    memory: tuple[int, int]  # bytes for each process, and for each thread
    memory_remedy: str
    checking_memory: tuple[int, int] = (0, 0)  # the same, while approximations were checked

    @classmethod
    def of(cls, scorer: Scorer) -> "ScorerFacts":
        families = {
            name: FamilyFacts(
                one.methods, one.seconds_per_seed, one.needs_triangles, one.model_file
            )
            for name, one in scorer.families.items()
        }
        shared, private = scorer.memory()
        return cls(families, (PROCESS_BYTES + shared, private), scorer.memory_remedy)

    @property
    def needs_triangles(self) -> bool:
        return any(family.needs_triangles for family in self.families.values())

    @property
    def seconds_per_seed(self) -> float:
        return sum(family.seconds_per_seed for family in self.families.values())

    def horizon_notices(self, horizon: object) -> list[str]:
        is_idle = horizon and not any(family.model_file for family in self.families.values())
        return ["There are no probabilities, as nothing was learned."] if is_idle else []


def prepare_scorer(
    session: Inputs,
    graph: Future,
    methods: Sequence[str],
    options: MethodOptions,
    *,
    targets: Any = None,
    annotations: Future | None = None,
    name: str = "",
    kind: type[Scorer] = Scorer,
    learn_from: Future | None = None,
    seeds: Seeds | None = None,
    lent: Mapping[str, bytes] | None = None,
) -> tuple[Future, ScorerFacts]:
    """A scorer on `graph`. Models are learned from it, or from `learn_from`, and kept as `name`.

    Those that are `lent` are taken as they are. Approximations are tried on a sample of `seeds`.
    """
    cluster, checking = session.cluster, [(0, 0)]
    epsilons: Epsilons = {}
    known = {"annotations": annotations} if annotations else {}

    def scorer_on(graph: Future, **more: Any) -> Future:
        settings: dict[str, Any] = {"methods": methods, "epsilons": epsilons} | more
        return cluster.submit(
            _scorer, partial(kind, options=options, targets=targets, **settings), graph
        )

    def to_check(chosen: Epsilons, *, may_skip: bool) -> Future | None:
        own = {"methods": list(chosen), "epsilons": chosen}
        facts = _facts(cluster, scorer_on(graph, **own))
        try:
            spare = cluster.require_memory(*facts.memory, ", ".join(chosen), facts.memory_remedy)
        except InputError:
            if may_skip:
                return None
            raise
        checking.append(facts.memory)
        whole = _indexed(cluster, graph) if facts.needs_triangles else graph
        return scorer_on(whole, cache_bytes=spare // 2, **own)

    if seeds and options.approximation:
        approximate = approximated(resolve_methods(methods), options)
        epsilons = settle_epsilons(session, approximate, options, seeds, to_check)
    facts = replace(
        _facts(cluster, scorer_on(graph, **known)), checking_memory=max(checking, key=sum)
    )
    spare = cluster.require_memory(*facts.memory, ", ".join(methods), facts.memory_remedy)

    learned = {}
    for family, about in facts.families.items():
        if about.model_file:
            teacher = scorer_on(learn_from or graph, **known)
            path = "/".join(filter(None, [MODELS, name, about.model_file]))
            given = (lent or {}).get(about.model_file)
            make = partial(bytes, given) if given else partial(_model, cluster, teacher, family)
            with session.stage("learn"):
                learned[about.model_file] = session.stored(path, make)
    if learned:  # A method may have fallen back on another.
        taught = _facts(cluster, scorer_on(graph, learned=learned, **known))
        facts = replace(taught, checking_memory=facts.checking_memory)
        spare = cluster.require_memory(*facts.memory, ", ".join(methods), facts.memory_remedy)

    with session.stage("index"):
        if facts.needs_triangles:
            graph = _indexed(cluster, graph)
        scorer = scorer_on(graph, learned=learned, cache_bytes=spare // 2, **known)
        session.notify(cluster.result(cluster.submit(Scorer.notices, scorer)))
    return scorer, facts


def models_at_hand(inputs: Inputs, request: MethodRequest) -> dict[str, bytes]:
    """Those that the request names, or else those of a stored graph."""
    if inputs.lent or not request.learners:
        return inputs.lent
    cluster, graph = inputs.cluster, inputs.graph.edge_list
    models: dict[str, bytes] = cluster.result(cluster.submit(own_models, graph, request.parameters))
    return models


def _facts(cluster: Cluster, scorer: Future) -> ScorerFacts:
    facts: ScorerFacts = cluster.result(cluster.submit(ScorerFacts.of, scorer))
    return facts


def _scorer(make: "partial[Scorer]", graph: Any) -> Scorer:
    return make(graph)


def _model(cluster: Cluster, scorer: Future, family: str) -> bytes:
    model: bytes = cluster.result(cluster.submit(lambda one: one.families[family].learn(), scorer))
    return model


def _indexed(cluster: Cluster, graph: Future) -> Future:
    """The graph with its triangles, listed in partitions."""
    order = cluster.submit(NodeOrder.of, graph)
    parts = min(cluster.threads, _MOST_INDEX_PARTS)
    shares = [cluster.submit(_list_triangles, order, part, parts) for part in range(parts)]
    return cluster.submit(Indexes, graph, order, shares)


def _list_triangles(order: NodeOrder, part: int, parts: int) -> TriangleRows:
    return TriangleRows.of(order.graph, part, parts)
