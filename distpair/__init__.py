"""Link prediction on Dask: given some nodes that belong together, which node will join them?

The names below are the whole public interface. Each is imported on first use, so that a question
that needs no cluster does not wait for Dask to load.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from distpair.errors import DistpairError, InputError, RunError

if TYPE_CHECKING:
    from distpair.commands.evaluate import diagnose, evaluate
    from distpair.commands.export import export
    from distpair.commands.generate import generate_gpa
    from distpair.commands.predict import Graph, complete, predict
    from distpair.commands.prepare import prepare
    from distpair.commands.score import estimate_score, score, score_groups, score_list, score_nodes
    from distpair.commands.stats import stats
    from distpair.jobs.run import JobResult, run_job
    from distpair.pipeline.estimate import Estimate
    from distpair.runs.reader import Run, open_run

__version__ = "0.3.0"
__all__ = [
    "DistpairError",
    "Estimate",
    "Graph",
    "InputError",
    "JobResult",
    "Run",
    "RunError",
    "complete",
    "diagnose",
    "estimate_score",
    "evaluate",
    "export",
    "generate_gpa",
    "open_run",
    "predict",
    "prepare",
    "run_job",
    "score",
    "score_groups",
    "score_list",
    "score_nodes",
    "stats",
]

_HOMES = {
    "commands.evaluate": ("diagnose", "evaluate"),
    "commands.export": ("export",),
    "commands.generate": ("generate_gpa",),
    "commands.predict": ("Graph", "complete", "predict"),
    "commands.prepare": ("prepare",),
    "commands.score": ("estimate_score", "score", "score_groups", "score_list", "score_nodes"),
    "pipeline.estimate": ("Estimate",),
    "commands.stats": ("stats",),
    "jobs.run": ("JobResult", "run_job"),
    "runs.reader": ("Run", "open_run"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"distpair.{module}"), name)
    raise AttributeError(f"module 'distpair' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
