"""The parts of a memory estimate that belong to no method."""

from collections.abc import Sequence

PROCESS_BYTES = 400_000_000  # Python with its libraries and compiled kernels


def memory_remedy(methods: Sequence[str]) -> str:
    if any(method.startswith("trpr") for method in methods):
        return (
            "Most of that may be the index of every triangle: leave out trpr and trprw, "
            "or use a machine with more memory."
        )
    return "Use fewer threads (--workers), a smaller --top-k, or a machine with more memory."
