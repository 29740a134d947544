"""Name tasks after what they do. Dask's dashboard groups and colours them by those names."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial
from operator import attrgetter, methodcaller
from typing import Any


def task_name(function: Callable[..., Any]) -> str:
    """Return the name of the tasks that run `function`. `executor.named` gives it another.

    >>> from distpair.graph.clock import Clock
    >>> [task_name(f) for f in (Clock, Clock.of, Clock.describe, attrgetter("ids"), partial(max))]
    ['make_clock', 'make_clock', 'clock_describe', 'get_ids', 'max']
    """
    if isinstance(function, partial) and not hasattr(function, "__name__"):
        return task_name(function.func)
    if isinstance(function, attrgetter | methodcaller):
        name = re.findall(r"\w+", repr(function))[2]  # as in operator.attrgetter('ids')
        return f"get_{name}" if isinstance(function, attrgetter) else str(name)
    name = getattr(function, "__qualname__", None) or getattr(function, "__name__", "task")
    name = name.rpartition("<locals>.")[2]
    if isinstance(function, type) or name.endswith(".of"):
        name = f"make_{name.removesuffix('.of')}"
    return "_".join(re.findall(r"[A-Z]?[a-z0-9]+", name)).lower()


def commonest_name(functions: Iterable[Callable[..., Any]]) -> str:
    """Return one name for shards that are sent together."""
    names = Counter(map(task_name, functions))
    return max(names, key=names.__getitem__, default="task")
