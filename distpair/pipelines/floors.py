"""Holding a job's finished evaluations against their floors."""

import itertools
from collections.abc import Sequence

from distpair.io.runs.folder import RunFolder
from distpair.options.job import Floor, Step


def breaches(steps: Sequence[Step], folder: RunFolder) -> list[str]:
    """A sentence for each floor that a step in `folder` fell below."""
    found = []
    for step in (step for step in steps if step.floors):
        rows = folder.child(step.name).read_table("metrics.parquet").to_pylist()
        values = {(row["method"], row["metric"], row["k"]): row["value"] for row in rows}
        for floor in step.floors:
            value = values[floor.method, floor.metric, floor.k]
            if value < floor.at_least:
                found.append(
                    f"In {step.name}, {floor.label()} is {_below(value, floor)}, "
                    f"below its floor of {floor.at_least}."
                )
    return found


def _below(value: float, floor: Floor) -> str:
    """`value` with enough digits not to be rounded up to the floor."""
    texts = (f"{value:.{digits}f}" for digits in itertools.count(3))
    return next(text for text in texts if float(text) < floor.at_least)
