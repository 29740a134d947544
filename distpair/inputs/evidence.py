"""Judge from a sample of values which columns of a table hold node ids, and what the rest hold.

The two endpoint columns of an edge list draw on one set of ids. So they share many values and have
similar distributions, but are seldom equal in the same row. `Pair.likeness` measures this, and
`Evidence` compares the pairs. `Values` recognises other kinds of column, such as times and row
numbers. All thresholds here are heuristics.
"""

import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import combinations, pairwise
from math import gcd

Cells = Sequence[str]

SAMPLE_ROWS = 4000
_MOST_COLUMNS = 16
_MANY_ROWS = 30  # Fewer rows are too often sorted, or distinct, by accident.
_ALIKE = 0.25  # The least likeness at which two columns may share an id space.
_CLEARLY = 2.5  # One pair clearly beats another if its likeness is this many times higher.

_NUMBER = re.compile(r"[-+]?(\d++\.?\d*+|\.\d+)([eE][-+]?\d+)?")
_INTEGER = re.compile(r"-?[0-9]{1,40}")


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_integer(cell: str) -> bool:
    return _INTEGER.fullmatch(cell) is not None


def is_unix_time(cell: str) -> bool:
    """Return whether the cell is a Unix time from 1973 to 2065, in s, ms, µs or ns."""
    return is_number(cell) and any(1e8 <= float(cell) / 1000**power < 3e9 for power in range(4))


class Values:
    """One column of a sample, in the order of its rows."""

    def __init__(self, cells: Cells) -> None:
        self.cells = cells
        self.counts = Counter(filter(None, cells))

    @cached_property
    def numbers(self) -> list[float]:
        """The cells as numbers, or an empty list unless every cell is a number."""
        is_numeric = all(self.cells) and all(map(is_number, self.counts))
        return list(map(float, self.cells)) if is_numeric else []

    @cached_property
    def ranked(self) -> list[tuple[int, str]]:
        """The cells sorted by length first, which orders integers by size and groups like codes."""
        return sorted((len(cell), cell) for cell in self.cells)

    @cached_property
    def is_measure(self) -> bool:
        """Whether any value has a fractional part, which no id has."""
        return any(number % 1 for number in self.numbers)

    @cached_property
    def is_sorted(self) -> bool:
        return bool(self.numbers) and all(a <= b for a, b in pairwise(self.numbers))

    @cached_property
    def is_unix(self) -> bool:
        return bool(self.numbers) and all(map(is_unix_time, self.counts))

    @property
    def is_distinct(self) -> bool:
        return len(self.counts) == len(self.cells)

    @property
    def is_counter(self) -> bool:
        """Whether the values count up by 1. A few steps may be longer, as a sample skips rows."""
        steps = sum(b - a == 1 for a, b in pairwise(self.numbers))
        return self.is_distinct and self.is_sorted and steps >= max(3, 0.85 * (len(self.cells) - 1))

    @property
    def is_clock(self) -> bool:
        """Whether the values rise in steps of 5, 20, 300 or the like, as a sensor's times do."""
        if not (self.is_sorted and len(self.counts) > 2 and all(map(is_integer, self.counts))):
            return False
        return gcd(*(int(b) - int(a) for a, b in pairwise(self.counts))) >= 5

    @property
    def is_rating(self) -> bool:
        """Whether the values look like ratings: whole or half stars from 0 to 5."""
        return (
            len(self.counts) > 2
            and bool(self.numbers)
            and all(0 <= number <= 5 and number % 0.5 == 0 for number in self.numbers)
        )


class Pair:
    """Two columns, assessed as the endpoints of edges."""

    def __init__(self, left: Values, right: Values) -> None:
        self.left, self.right = left, right
        self.rows = len(left.cells)
        self.shared = left.counts.keys() & right.counts.keys()
        self.loops = sum(a == b != "" for a, b in zip(left.cells, right.cells, strict=True))
        self.edges = len(set(zip(left.cells, right.cells, strict=True)))
        products = sum(left.counts[id] * right.counts[id] for id in self.shared)
        # The expected number of rows with equal values, if the columns were independent.
        self.chance_loops = products / max(self.rows, 1)

    @property
    def avoids_loops(self) -> bool:
        """Whether no row has two equal values, although chance would give several such rows."""
        return self.chance_loops >= 6 and not self.loops

    @property
    def is_unrelated(self) -> bool:
        """Whether rows have two equal values about as often as in independent columns."""
        return 0 < self.loops <= 2 * self.chance_loops + 2 and 3 * self.loops > self.chance_loops

    @property
    def has_repeats(self) -> bool:
        return self.edges <= 0.9 * self.rows

    @cached_property
    def likeness(self) -> float:
        """How alike the columns are, from 0 to 2.

        This is the mean of two measures: the Jaccard index of their sets of values, and 1 minus the
        Kolmogorov–Smirnov distance of their distributions. It is doubled if the pair avoids loops.
        """
        left, right = self.left, self.right
        if left.is_measure != right.is_measure:
            return 0
        jaccard = len(self.shared) / max(len(left.counts) + len(right.counts) - len(self.shared), 1)
        step = self.rows // 50 + 1
        distance = max(
            abs(bisect_right(left.ranked, cell) - bisect_right(right.ranked, cell))
            for cell in (*left.ranked[::step], *right.ranked[::step])
        )
        overlap = 1 - distance / self.rows if self.shared or (left.numbers and right.numbers) else 0
        return (jaccard + overlap) / 2 * (1 + self.avoids_loops)

    @property
    def is_span(self) -> bool:
        """Whether the columns are start and end times: close in each row, far apart across rows."""
        if not (self.left.is_unix and self.right.is_unix) or 2 * len(self.left.counts) < self.rows:
            return False
        starts, ends = self.left.numbers, self.right.numbers
        lengths = sorted(end - start for start, end in zip(starts, ends, strict=True))
        return lengths[0] >= 0 and 5 * lengths[self.rows // 2] <= max(ends) - min(starts)

    @property
    def may_be_edges(self) -> bool:
        """Whether the columns are 90% filled, mostly differ, and are not measurements or spans."""
        is_filled = all(10 * end.counts.total() >= 9 * self.rows for end in (self.left, self.right))
        is_measure = self.left.is_measure or self.right.is_measure
        return is_filled and not is_measure and 2 * self.loops < self.rows and not self.is_span

    @property
    def shares_ids(self) -> bool:
        return self.may_be_edges and len(self.shared) >= (1 if self.rows < 8 else 2)


class Evidence:
    """A sample of a table's rows, as text, with cached statistics of its columns and pairs."""

    def __init__(self, rows: Sequence[Cells], width: int) -> None:
        self.rows = len(rows)
        self._rows, self.width = rows, min(width, _MOST_COLUMNS) if rows else 0
        self._columns: dict[int, Values] = {}
        self._pairs: dict[tuple[int, int], Pair] = {}

    def column(self, col: int) -> Values:
        if col not in self._columns:
            self._columns[col] = Values([row[col] if col < len(row) else "" for row in self._rows])
        return self._columns[col]

    def pair(self, left: int, right: int) -> Pair:
        if (left, right) not in self._pairs:
            self._pairs[left, right] = Pair(self.column(left), self.column(right))
        return self._pairs[left, right]

    def likeness(self, ends: Sequence[int]) -> float:
        return self.pair(*ends).likeness if self.rows else 0

    def is_settled(self, ends: tuple[int, int]) -> bool:
        """Return whether these rows give no reason to doubt `ends`, so no more need be fetched."""
        if not self.rows or self.column(ends[0]).is_counter:
            return False
        taken = self.pair(*ends)
        if taken.likeness < 1 / _CLEARLY:
            # The start of a sorted list has a few nodes, each with many different neighbours.
            is_varied = not taken.has_repeats and 2 * len(taken.right.counts) >= self.rows
            is_timed = taken.left.is_unix or taken.left.is_clock
            if is_timed or not (is_varied and taken.may_be_edges and self.rows >= _MANY_ROWS):
                return False
        elif not taken.left.is_sorted:
            return True
        columns = self._of_ids(range(int(taken.left.is_sorted), self.width))
        return all(self.likeness(pair) < _ALIKE for pair in {*combinations(columns, 2)} - {ends})

    def _of_ids(self, columns: Iterable[int]) -> list[int]:
        """Return those of `columns` that could hold ids."""
        return [col for col in columns if col < self.width and not self.column(col).is_measure]

    def shared_pairs(self, columns: Iterable[int]) -> list[tuple[int, int]]:
        """Return the pairs that share an id space, except any that another pair clearly beats."""
        columns = self._of_ids(columns)
        # Two columns of small counts also share their values. To rule them out, require a pair to
        # have at least a quarter as many distinct values as the most varied column.
        values = map(self.column, columns)
        varied = [column for column in values if not (column.is_unix or column.is_distinct)]
        least = max((len(column.counts) for column in varied if not column.is_clock), default=0) / 4
        found = [
            ends
            for ends in combinations(columns, 2)
            if (pair := self.pair(*ends)).shares_ids
            and pair.likeness >= _ALIKE
            and len(pair.left.counts | pair.right.counts) >= least
            and not pair.is_unrelated
        ]
        best = max(map(self.likeness, found), default=0)
        return [ends for ends in found if _CLEARLY * self.likeness(ends) > best]

    def rival(
        self, ends: tuple[int, int], columns: Iterable[int]
    ) -> tuple[tuple[int, int], dict[int, str]] | None:
        """Find a pair of columns that is clearly more likely than `ends` to be the endpoints.

        Return that pair, with a description of each column of `ends` that it leaves out. Likeness
        alone proves nothing, since weights may well look like ids. So each column that is left out
        must also be recognised as something else, by `_role`.
        """
        taken = self.pair(*ends)
        # Row numbers and layers count from 1 as ids do, so they look more like ids than they are.
        is_numbered = self.rows >= _MANY_ROWS and taken.left.is_counter
        is_layered = taken.left.is_sorted and taken.has_repeats and taken.loops > 0
        found = {}
        for others in combinations(self._of_ids(columns), 2):
            pair = self.pair(*others)
            margin = 1.25 if is_layered and not pair.loops else 1.5 if is_numbered else _CLEARLY
            if others != ends and pair.may_be_edges and pair.likeness >= margin * taken.likeness:
                roles = {col: self._role(col, ends, pair) for col in ends if col not in others}
                if all(roles.values()):
                    found[others] = roles
        # Columns with the two nodes' classes share a space too, but give far fewer distinct edges.
        most = max((self.pair(*others).edges for others in found), default=0)
        varied = [others for others in found if 2 * self.pair(*others).edges >= most]
        best = max(map(self.likeness, varied), default=0)
        likely = (others for others in varied if 1.5 * self.likeness(others) >= best)
        return next(((others, found[others]) for others in likely), None)

    def _role(self, col: int, ends: tuple[int, int], rival: Pair) -> str:
        """Describe what a column of `ends` holds, or return "" if it may well hold nodes."""
        values, taken = self.column(col), self.pair(*ends)
        partner = taken.right if col == ends[0] else taken.left
        kinds, nodes = len(values.counts), len(rival.left.counts | rival.right.counts)
        is_many, is_first = self.rows >= _MANY_ROWS, col == ends[0]
        is_alike = rival.shares_ids and rival.likeness >= _ALIKE
        is_timed = rival.right.is_sorted and (is_many or rival.right.is_distinct)
        # If `ends` only repeat a few edges, the rival need not share ids: it may be bipartite.
        is_poor = is_many and 2 * taken.edges <= min(self.rows, rival.edges) and not is_timed
        if values.is_measure and not partner.is_measure and rival.shares_ids:
            return "a measurement"
        if values.is_unix and not partner.is_unix:
            is_clear = is_alike or (
                values.is_sorted and rival.shares_ids and not rival.right.is_rating
            )
            return "a time" if is_clear and not rival.is_unrelated else ""
        if taken.has_repeats and taken.edges <= 1.25 * min(kinds, len(partner.counts)):
            is_clear = is_alike or (is_poor and not is_first and not rival.right.is_unix)
            return is_clear * ("a constant" if kinds == 1 else "another name for its neighbour")
        if not any(map(is_number, values.counts)):
            is_few, is_lone = 10 * kinds <= nodes, partner in (rival.left, rival.right)
            if rival.right.numbers:
                is_clear = is_alike and not rival.is_unrelated
                is_clear &= taken.has_repeats or (is_lone and (is_few or not is_many))
            else:
                is_clear = (rival.shares_ids or (is_poor and is_few)) and (is_lone or is_poor)
            is_apart = not taken.shared and kinds < len(rival.right.counts)
            return "a category" if is_clear and is_apart else ""

        # The remaining signs also fit the ids in a sorted `u v weight` or `u v time` file, so rule
        # those files out first.
        if is_timed or self.rows < 4 or not values.numbers or rival.is_unrelated:
            return ""
        is_close = is_alike and rival.likeness >= 2 * _ALIKE
        if 2 * kinds <= nodes and (is_first or max(values.numbers) <= kinds):
            is_clear = is_alike if taken.has_repeats else is_close and self.rows >= 500 > kinds
            if is_clear or (is_poor and rival.shares_ids and 50 * kinds <= nodes):
                return "a layer or a category"
        is_key = values.is_counter or (is_many and values.is_distinct and values.is_sorted)
        if is_first and is_alike and is_key:
            return "a row number or a time"
        is_beyond = not partner.numbers or max(values.numbers) > 2 * max(partner.numbers)
        if values.is_sorted and is_many and (is_beyond or taken.has_repeats):
            is_rising = is_close or (is_first and taken.has_repeats)
        else:
            is_rising = is_first and values.is_clock
        is_clear = is_rising or (rival.avoids_loops and (is_first or rival.likeness >= 1))
        return "a time or a layer" if is_alike and is_clear else ""

    def lists_neighbours(self) -> bool:
        """Return whether a counter is followed by four or more columns, all of one id space."""
        pairs = (self.pair(col, col + 1) for col in range(1, self.width - 1))
        return (
            self.width > 4
            and self.column(0).is_counter
            and all(
                pair.shares_ids and pair.likeness >= _ALIKE and not pair.loops for pair in pairs
            )
        )

    def is_matrix(self, width: int) -> bool:
        """Return whether the rows look like a 0/1 adjacency matrix, perhaps with row names."""
        is_square = width - self.rows in (0, 1) or width > self.rows > 50
        bits = {"0", "1", "0.0", "1.0", f"{0:.18e}", f"{1:.18e}"}
        return width > 3 and is_square and all(bits.issuperset(row[1:]) for row in self._rows)
