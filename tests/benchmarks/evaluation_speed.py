"""`evaluate` with twelve methods on one core, against plain TRPR and against its own dry run.

    python -m tests.benchmarks.evaluation_speed DATA_FOLDER [--graph FILE] [--trials 500]

Times are of the whole process. The targets, on the synthetic Penn94-scale graph: `holdout` takes
less than 25 seeds of plain TRPR do, and `loeto` at most five times as long as `holdout`.
"""

import argparse
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from distpair.pipeline.batch import estimate_request
from distpair.requests.evaluation import EvaluateRequest
from tests.benchmarks.gpa_timing import seconds
from tests.benchmarks.graphs import read_csr
from tests.benchmarks.plain_trpr import seconds_per_seed


def time_evaluate(edges, protocol, trials):
    dry_run = partial(
        estimate_request, EvaluateRequest.of({"protocol": protocol, "workers": 1}), edges
    )
    dry_run(trials=1)  # Compiles the kernels.
    estimate = dry_run(trials=trials)
    with tempfile.TemporaryDirectory() as out:
        flags = ["--out", out, "--protocol", protocol, "--trials", str(trials), "--workers", "1"]
        command = [sys.executable, "-m", "distpair", "evaluate", edges, *flags]
        spent = seconds(partial(subprocess.run, command, check=True, capture_output=True))
    print(f"{protocol}: {spent:.1f} s; the dry run said {estimate.seconds:.1f} s", flush=True)
    return spent


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--graph", default="large/penn94-scale-synthetic.parquet")
    parser.add_argument("--trials", type=int, default=500)
    arguments = parser.parse_args()
    edges = str(arguments.data / arguments.graph)

    plain = seconds_per_seed(read_csr(edges), seeds=3)
    print(f"plain TRPR: {plain:.3g} s a seed", flush=True)
    holdout, loeto = (time_evaluate(edges, name, arguments.trials) for name in ("holdout", "loeto"))
    print(f"holdout = {holdout / plain:.1f} seeds of plain TRPR (target: under 25)")
    print(f"loeto = {loeto / holdout:.1f} × holdout (target: at most 5)")


if __name__ == "__main__":
    main()
