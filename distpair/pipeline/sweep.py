"""The PageRank sweep on a cluster. In each round, slabs of candidates write their survivors to
scratch files, and sections of seeds merge them into their leaders. Then the older files go."""

import logging
import time
from dataclasses import dataclass, field
from typing import Any, NamedTuple, cast

import numpy as np

from distpair.arrays import Array
from distpair.cluster.dispatch import spread
from distpair.cluster.future import Future
from distpair.cluster.shards import Shard, ShardOutput, run_shards, unfinished
from distpair.graph.ids import NodeIds
from distpair.graph.indexes import Lock
from distpair.kernels.lanes import WIDTH
from distpair.kernels.ranking import Ranking
from distpair.methods.pagerank import elimination
from distpair.methods.pagerank.family import PairPageRank
from distpair.methods.pagerank.survivors import Bars
from distpair.methods.pagerank.sweep import (
    LARGEST,
    OPENING,
    Pilot,
    Sweep,
    pilot_rows,
)
from distpair.methods.scorer import Scorer
from distpair.pipeline import sharding
from distpair.pipeline.scoring import ScorePlan, part, part_name
from distpair.pipeline.session import Inputs, Session
from distpair.runs.format import WORK
from distpair.storage.folder import Folder
from distpair.storage.segments import join_segments, read_segments

logger = logging.getLogger(__name__)

_SECTION_ROWS = 2**19
_SLAB_BYTES = 2**23  # of survivors, as far as sixteen candidates allow
_SLABS_AT_ONCE = 256  # whose survivors a section holds while it merges them
_TIMED_BLOCKS = 4
_SECONDS_PER_MERGED_BYTE = 4e-9


class SweepPlan(NamedTuple):
    """What the client knows of a sweep."""

    rounds: list[list[range]]  # the slabs of each round after the opening
    section_size: int
    memory: tuple[int, int]  # further bytes for each process, and for each thread


class RemoteSweep(NamedTuple):
    plan: SweepPlan
    sweep: Future


@dataclass
class _Shared:
    """A sweep, with the bars that this process read last."""

    sweep: Sweep
    bars: dict[str, list[Bars]] = field(default_factory=dict)
    lock: Lock = field(default_factory=Lock)


def plan_sweep(inputs: Inputs, plan: ScorePlan, family: str) -> RemoteSweep | None:
    """A sweep, if that is the less work. Nothing about it depends on the cluster."""
    cluster = inputs.cluster
    if not cluster.result(cluster.submit(_is_worthwhile, plan.scorer, family, plan.count)):
        return None
    with inputs.stage("pilot"):
        common = cluster.submit(_for_many_solves, plan.scorer, family), plan.seeds, plan.k
        pilots = spread(cluster, _pilot, [(*common, rows) for rows in pilot_rows(plan.count)])
        shared = cluster.submit(_start, *common, pilots)
        sweep_plan: SweepPlan = cluster.result(cluster.submit(_plan, shared))
    per_process, per_thread = np.add(plan.facts.memory, sweep_plan.memory).tolist()
    methods = ", ".join(plan.facts.families[family].methods)
    cluster.require_memory(per_process, per_thread, methods, plan.facts.memory_remedy)
    return RemoteSweep(sweep_plan, shared)


def score_by_sweep(
    session: Session, plan: ScorePlan, family: str, remote: RemoteSweep
) -> list[dict[str, Any]]:
    cluster, recording = session.cluster, session.recording
    label = ", ".join(plan.facts.families[family].methods)
    logger.info("%s: with so many seeds, one solve for each candidate is the least work.", label)
    rounds = _shards(plan, family, remote, recording.folder)
    first = len(rounds) - 1
    while first and unfinished(cluster, recording, rounds[first][1]):
        first -= 1
    for at, (slabs, sections) in enumerate(rounds[first:], first):
        name = f"{label}, round {at + 1} of {len(rounds)}"
        if at > first:
            run_shards(cluster, recording, slabs, label=f"{name} (solving)", unit="candidates")
        facts = run_shards(cluster, recording, sections, label=f"{name} (ranking)", unit="seeds")
        if at:
            session.discard([*slabs, *rounds[at - 1][1]])
    return facts


def sweep_seconds(shared: _Shared, plan: SweepPlan) -> float:
    """The core-seconds of the whole sweep, from a few slabs. The bars are out of reach."""
    sweep = shared.sweep
    count = sum(len(one.candidates) for one in sweep.rounds)
    starts = np.linspace(OPENING, max(count, OPENING), 6).astype(int)
    unreachable = Ranking(
        np.zeros(len(sweep.seeds), np.uint32), np.ones(len(sweep.seeds), sweep.dtype)
    )
    bars = sweep.bars([[unreachable] * len(sweep.depths)])
    seconds = []
    for start in starts:
        began = time.perf_counter()
        sweep.survivors(range(start, start + _TIMED_BLOCKS * WIDTH), bars)
        seconds.append(time.perf_counter() - began)
    leaders = len(sweep.seeds) * sum(sweep.depths.values()) * sweep.survivor.itemsize
    merged = sum(one.survivor_bytes + leaders / 4 for one in sweep.rounds) + 2 * leaders
    solving = np.median(seconds) * (count + OPENING) / (_TIMED_BLOCKS * WIDTH)
    return float(solving + merged * _SECONDS_PER_MERGED_BYTE)


def _shards(
    plan: ScorePlan, family: str, remote: RemoteSweep, folder: Folder
) -> list[tuple[list[Shard], list[Shard]]]:
    """The slabs and the sections of each round. The opening has no slabs."""
    sections = sharding.ranges_of(plan.count, remote.plan.section_size)
    parts = [part_name(plan, family, rows) for rows in sections]
    rounds, leaders = [], None
    for at, slabs in enumerate([[], *remote.plan.rounds]):
        stop = slabs[-1].stop if slabs else OPENING
        files = _Files(folder, f"{WORK}/{part_name(plan, family, range(plan.count))}", slabs)
        is_last = at == len(remote.plan.rounds)
        solving = [
            Shard(
                files.survivors(slab), len(slab), _slab, (remote.sweep, files.only(slab), leaders)
            )
            for slab in slabs
        ]
        ranking = []
        for section, (rows, name) in enumerate(zip(sections, parts, strict=True)):
            arguments = remote.sweep, section, files, leaders
            if is_last:
                common = name, plan.ids, plan.horizon
                ranking.append(Shard(name, len(rows), _last_section, (*common, *arguments)))
            else:
                path = f"{files.stem}-leaders-{stop}-{section}"
                ranking.append(Shard(path, len(rows), _section, (path, *arguments)))
        rounds.append((solving, ranking))
        leaders = f"{files.stem}-leaders-{stop}"
    return rounds


class _Files(NamedTuple):
    """Some slabs of one round, and where their survivors are."""

    folder: Folder
    stem: str
    slabs: list[range]

    def survivors(self, slab: range) -> str:
        return f"{self.stem}-survivors-{slab.start}-{slab.stop}"

    def only(self, slab: range) -> "_Files":
        return self._replace(slabs=[slab])


def _is_worthwhile(scorer: Scorer, name: str, seed_count: int) -> bool:
    family = scorer.families[name]
    return isinstance(family, PairPageRank) and family.is_worth_sweeping(seed_count)


def _for_many_solves(scorer: Scorer, name: str) -> PairPageRank:
    return cast("PairPageRank", scorer.families[name]).for_many_solves()


def _pilot(family: PairPageRank, seeds: Array, k: int, rows: Array) -> Pilot:
    return Pilot.of(family, seeds[rows], k)


def _start(family: PairPageRank, seeds: Array, k: int, pilots: list[Pilot]) -> _Shared:
    section_size = min(max(_SECTION_ROWS // (k * len(family.methods)), WIDTH), LARGEST)
    return _Shared(Sweep(family, seeds, k, section_size, pilots))


def _plan(shared: _Shared) -> SweepPlan:
    sweep, graph = shared.sweep, shared.sweep.family.graph
    each = sweep.family.seconds_per_solve
    longest = sharding.shard_seconds(each * sum(len(one.candidates) for one in sweep.rounds)) / each
    rounds, slab_bytes = [], 0.0
    for candidates, survivor_bytes in sweep.rounds:
        fitting = len(candidates) * _SLAB_BYTES / max(survivor_bytes, 1)
        width = max(int(min(longest, fitting, LARGEST)) // WIDTH, 1) * WIDTH
        rounds.append([candidates[at : at + width] for at in range(0, len(candidates), width)])
        slab_bytes = max(slab_bytes, survivor_bytes * width / len(candidates))
    size, forms = np.dtype(sweep.dtype).itemsize, len(sweep.depths)
    per_process = (
        len(sweep.seeds) * (16 + 3 * forms * (4 + size)) + OPENING * graph.node_count * size
    )
    per_process += elimination.BYTES_PER_EDGE * graph.edge_count * bool(sweep.family.elimination)
    # The first slab of a round has several times its share, and is held twice.
    return SweepPlan(rounds, sweep.section_size, (per_process, 2**26 + int(6 * slab_bytes)))


def _slab(shared: _Shared, files: _Files, leaders: str) -> ShardOutput:
    sweep, [slab] = shared.sweep, files.slabs
    with shared.lock:
        if leaders not in shared.bars:
            sections = range(-(-len(sweep.seeds) // sweep.section_size))
            paths = [f"{leaders}-{section}" for section in sections]
            shared.bars = {leaders: sweep.bars(_read_rankings(sweep, files.folder, paths, 0))}
        bars = shared.bars[leaders]
    return ShardOutput(
        {files.survivors(slab): join_segments([[array] for array in sweep.survivors(slab, bars)])}
    )


def _section(path: str, shared: _Shared, *arguments: Any) -> ShardOutput:
    """The bars come first in the file, as slabs read those alone."""
    heaps = _merged(shared.sweep, *arguments)
    rankings = [*(one.worst() for one in heaps), *heaps]
    return ShardOutput({path: join_segments([[array] for one in rankings for array in one])})


def _last_section(
    name: str, ids: NodeIds, horizon: float | None, shared: _Shared, section: int, *arguments: Any
) -> ShardOutput:
    sweep = shared.sweep
    rankings = sweep.finish(section, _merged(sweep, section, *arguments))
    return part(name, ids, sweep.section(section), rankings, {} if horizon else None)


def _merged(sweep: Sweep, section: int, files: _Files, leaders: str | None) -> list[Ranking]:
    if leaders is None:
        return sweep.opening(section)
    forms = len(sweep.depths)
    [flat] = _read_rankings(sweep, files.folder, [f"{leaders}-{section}"], forms)
    heaps = [
        Ranking(one.nodes.reshape(-1, k), one.scores.reshape(-1, k))
        for one, k in zip(flat, sweep.depths.values(), strict=True)
    ]
    for at in range(0, len(files.slabs), _SLABS_AT_ONCE):
        slabs = files.slabs[at : at + _SLABS_AT_ONCE]
        found = read_segments(
            files.folder, list(map(files.survivors, slabs)), section * forms, forms
        )
        for slab, survivors in zip(slabs, found, strict=True):
            sweep.merge(heaps, slab.start, survivors)
    return heaps


def _read_rankings(
    sweep: Sweep, folder: Folder, paths: list[str], first: int
) -> list[list[Ranking]]:
    """From each file of leaders, a ranking for each form, counting from its ranking `first`."""
    return [
        [
            Ranking(nodes.copy().view(np.uint32), scores.copy().view(sweep.dtype))
            for nodes, scores in zip(segments[::2], segments[1::2], strict=True)
        ]
        for segments in read_segments(folder, paths, 2 * first, 2 * len(sweep.depths))
    ]
