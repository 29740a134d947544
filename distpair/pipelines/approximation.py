"""Checking a run under `epsilon` against the exact methods, on a sample of its seeds."""

import logging
from typing import Any

import numpy as np
from msgspec.structs import replace

from distpair.cluster.future import Future
from distpair.graph.jit import Array
from distpair.methods.registry import approximated
from distpair.methods.scorer import Scorer
from distpair.pipelines.session import Session

logger = logging.getLogger(__name__)

_CHECKED_SEEDS = 64


def check_approximation(session: Session, scorer: Future, seeds: Array | Future, k: int) -> None:
    """Record how much of the exact top `k` each approximate method finds."""
    recording, cluster = session.recording, session.cluster
    if recording.manifest["options"].get("epsilon") is None or recording.manifest["approximation"]:
        return
    with session.stage("check_approximation"):
        checks = cluster.result(cluster.submit(measure_overlap, scorer, seeds, k))
    recording.update(approximation=checks)
    for method, check in checks.items():
        logger.info(
            "%s is approximate: on %d seeds it found %.1f%% of the exact top %d.",
            *(method, check["seeds"], 100 * check["overlap"], k),
        )


def measure_overlap(scorer: Scorer, seeds: Array, k: int) -> dict[str, dict[str, Any]]:
    context, options = scorer.context, scorer.context.options
    methods = approximated(scorer.methods, options)
    rng = np.random.default_rng(options.random_seed)
    sample = seeds[rng.choice(len(seeds), min(len(seeds), _CHECKED_SEEDS), replace=False)]
    found, exact = (
        Scorer(context.indexes, methods, one, targets=context.targets).top(sample, k)
        for one in (options, replace(options, epsilon=None))
    )
    return {
        method: {
            "epsilon": options.epsilon,
            "seeds": len(sample),
            "k": k,
            "overlap": found[method].share_of(exact[method]),
        }
        for method in methods
    }
