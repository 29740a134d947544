"""A small log of groups, and the methods for groups straight from their definitions."""

from collections import Counter

import numpy as np
import pyarrow as pa

DAY, START = 86_400, 1_700_006_400  # The start is midnight on 15 November 2023.
COLUMNS = {"group_column": "group", "member_column": "node"}


def random_groups(count=400, seed=0):
    """Groups of 1 to 6 from overlapping circles, as {id: (members, time)}, over 50 days.

    The ids are in no order of time. Some nodes appear only late, and one group is very large.
    """
    rng = np.random.default_rng(seed)
    groups = {}
    for number, id in enumerate(rng.permutation(count).tolist()):
        first = rng.integers(20 + 20 * number // count)
        members = first + rng.choice(8, rng.integers(1, 7), replace=False)
        members = range(26) if number == count - 1 else members.tolist()
        groups[id] = frozenset(members), START + number * 50 // count * DAY + number % 3
    return groups


def table_of(groups, *, timed=True):
    rows = [
        {"group": id, "node": node, **({"time": time} if timed else {})}
        for id, (members, time) in groups.items()
        for node in members
    ]
    return pa.Table.from_pylist(rows)


def popular(history, seed):
    return Counter(node for members in history for node in members)


def count(history, seed):
    scores = Counter()
    for members in history:
        scores.update(dict.fromkeys(members, len(members & seed)))
    return scores


def reciprocal_rank(scores, candidates, answer):
    """The mean of 1 / rank over the places that the answer ties for."""
    above = sum(scores[node] > scores[answer] for node in candidates)
    tied = sum(scores[node] == scores[answer] for node in candidates)
    return np.mean([1 / rank for rank in range(above + 1, above + tied + 1)])
