"""A synthetic log with dates, as a recurring job's input, and what came of a suggestion in it."""

from datetime import date, timedelta
from itertools import combinations

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from distpair import open_run
from tests.recurring.nightly import Nightly

DAYS = 42
AS_A_LOG = '[input]\ngroup_column = "group"\nmember_column = "node"\ntime_column = "time"\n'
AS_EDGES = '[input]\ntime_column = "time"\n'


def day(number):
    return (date(2024, 1, 1) + timedelta(days=number)).isoformat()


def _groups():
    """Return (day, members) for eight groups a day. Most of a group comes from one of six teams."""
    random = np.random.default_rng(0)
    for number in np.repeat(range(DAYS), 8).tolist():
        members = 10 * random.integers(6) + random.choice(10, random.integers(2, 5), replace=False)
        guests = random.integers(60, size=int(random.random() < 0.2))
        yield number, frozenset(f"n{member}" for member in [*members, *guests])


GROUPS = list(_groups())


def pairs(groups):
    return {frozenset(pair) for group in groups for pair in combinations(group, 2)}


def between(first, until):
    return [members for number, members in GROUPS if first <= number < until]


class DatedJob(Nightly):
    """A job on all of `GROUPS`, which it reads as a log or as their edges."""

    def __init__(self, folder, cluster, steps, *, layout=AS_A_LOG, recurring=""):
        super().__init__(folder, f"{recurring}\n{layout}{steps}", edges="input.parquet")
        self.cluster = cluster
        if layout.startswith(AS_A_LOG):
            rows = [
                {"group": group, "node": member, "time": day(number)}
                for group, (number, members) in enumerate(GROUPS)
                for member in sorted(members)
            ]
        else:
            rows = [
                {"source": source, "target": target, "time": day(number)}
                for number, members in GROUPS
                for source, target in combinations(sorted(members), 2)
            ]
        self.write(rows)

    def write(self, rows):
        pq.write_table(pa.Table.from_pylist(rows), self.edges)

    def night(self, number, **overrides):
        return self.start(client=self.cluster, until=day(number), **overrides)

    def listed(self, number, step):
        """Return the (seed, node) of each row that a night's step listed."""
        run = open_run(self.out / f"{day(number)}T000000Z" / step)
        rows = run.predictions().to_pylist()
        if step != "score-groups":
            return [(frozenset([row["u"], row.get("v")]) - {None}, row["node"]) for row in rows]
        members = {}
        for row in run.table("seeds").to_pylist():
            members.setdefault(row["group"], set()).add(row["node"])
        return [(frozenset(members[row["group"]]), row["node"]) for row in rows]
