"""One `distpair` command as a whole process, pinned to some cores and measured.

Run as a module, this is the command line itself, with a clock around every kernel.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

GRAPHS = {
    "Cornell5": "large/Cornell5.parquet",
    "Penn94-scale": "large/penn94-scale-synthetic.parquet",
}


class Measured(NamedTuple):
    seconds: float
    kernel_seconds: float  # summed over threads
    peak_bytes: int  # The embedded cluster lives in the one process.
    manifest: dict


def first_cores(count):
    return sorted(os.sched_getaffinity(0))[:count]


def score(edges, *flags, cores=1):
    with tempfile.TemporaryDirectory() as folder:
        out, clock = Path(folder, "run"), Path(folder, "kernel-seconds")
        command = [sys.executable, "-m", __spec__.name, clock, "score", edges, "--out", out, *flags]
        seconds, peak = timed(command, cores)
        manifest = json.loads((out / "manifest.json").read_text())
        return Measured(seconds, float(clock.read_text()), peak, manifest)


def timed(command, cores=1):
    """Wall seconds and peak resident bytes."""
    chosen, began = first_cores(cores), time.perf_counter()
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(
            list(map(str, command)),
            stdout=log,
            stderr=log,
            preexec_fn=lambda: os.sched_setaffinity(0, chosen),
        )
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            log.seek(0)
            sys.exit(log.read().decode())
    return time.perf_counter() - began, usage.ru_maxrss * 1024


def _run_with_kernels_timed(clock, arguments):
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from numba.core.registry import CPUDispatcher

    from distpair.cli.main import run

    spans = []

    def clocked(method, sign):
        def call(self, *args, **keywords):
            began = time.perf_counter()
            try:
                return method(self, *args, **keywords)
            finally:
                spans.append(sign * (time.perf_counter() - began))

        return call

    # A kernel's first call also loads it, which is time outside the kernel.
    CPUDispatcher.__call__ = clocked(CPUDispatcher.__call__, 1)
    CPUDispatcher._compile_for_args = clocked(CPUDispatcher._compile_for_args, -1)
    status = run(arguments)
    Path(clock).write_text(str(sum(spans)))
    return status


if __name__ == "__main__":
    sys.exit(_run_with_kernels_timed(sys.argv[1], sys.argv[2:]))
