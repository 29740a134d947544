"""In a table without a header, look for likelier endpoints than the first two columns.

Weights and times often look like ids, so a pair that is merely more alike proves nothing. The
column that it would replace must also be recognised as one of the `_ROLES`. The thresholds were
set on the random tables of tests/inputs/test_layouts.py.
"""

from collections.abc import Callable, Sequence
from itertools import combinations

from distpair.inputs.evidence import MANY_ROWS, Ends, Evidence, Pair, Values


def is_settled(first: Evidence, ends: Ends) -> bool:
    """Return whether the first rows give no reason to doubt `ends`, so no more need be fetched."""
    taken = first.pair(*ends)
    if taken.left.is_counter:
        return False
    if taken.is_close and not taken.left.is_sorted:
        return True
    # The start of a sorted list has a few nodes, each with many different neighbours.
    is_varied = not taken.has_repeats and 2 * len(taken.right.counts) >= first.rows >= MANY_ROWS
    is_timed = taken.left.is_unix or taken.left.is_clock
    if not (taken.is_close or (is_varied and taken.may_be_edges and not is_timed)):
        return False
    columns = first.of_ids(range(int(taken.left.is_sorted), first.width))
    return not any(first.pair(*pair).is_alike for pair in {*combinations(columns, 2)} - {ends})


def find(evidence: Evidence, ends: Ends, columns: Sequence[int]) -> tuple[Ends, str] | None:
    """Return a likelier pair than `ends`, and the reason, or None."""
    rivals = [pair for pair in combinations(evidence.of_ids(columns), 2) if pair != ends]
    reasons = {pair: reason for pair in rivals if (reason := _reason(evidence, ends, pair))}
    # Columns with the two nodes' classes share ids too, but give far fewer distinct edges.
    most = max((evidence.pair(*pair).edges for pair in reasons), default=0)
    varied = [pair for pair in reasons if 2 * evidence.pair(*pair).edges >= most]
    least = max(map(evidence.likeness, varied), default=0) / 1.5
    return next(
        ((pair, reasons[pair]) for pair in varied if evidence.likeness(pair) >= least), None
    )


def _reason(evidence: Evidence, ends: Ends, others: Ends) -> str:
    """Say what the columns that `others` would replace hold, or return "" if `ends` stand."""
    taken, rival = evidence.pair(*ends), evidence.pair(*others)
    if not rival.may_be_edges or rival.likeness < _margin(taken) * taken.likeness:
        return ""
    roles = {col: _role(evidence.column(col), taken, rival) for col in ends if col not in others}
    clauses = (f"column {col + 1} looks like {role}" for col, role in roles.items())
    return " and ".join(clauses) if all(roles.values()) else ""


def _margin(taken: Pair) -> float:
    """Return how many times more alike a rival must be. Row numbers and layers resemble ids."""
    is_layered = taken.left.is_sorted and taken.has_repeats and taken.loops > 0
    return 1.25 if is_layered or (taken.left.is_counter and taken.rows >= MANY_ROWS) else 2.5


def _is_richer(rival: Pair, taken: Pair) -> bool:
    return taken.rows >= MANY_ROWS and 2 * taken.edges <= rival.edges and not rival.is_timed


def _role(column: Values, taken: Pair, rival: Pair) -> str:
    return next((role for role, fits in _ROLES.items() if fits(column, taken, rival)), "")


def _is_measurement(column: Values, taken: Pair, rival: Pair) -> bool:
    return column.is_measure and not taken.other(column).is_measure and rival.shares_ids


def _is_time(column: Values, taken: Pair, rival: Pair) -> bool:
    """Unix times beside ids that are not, or numbers that rise while the rival's ids recur."""
    if column.is_unix and not taken.other(column).is_unix:
        is_ordered = column.is_sorted and rival.shares_ids and not rival.right.is_rating
        return rival.is_one_kind or (is_ordered and not rival.is_unrelated)
    if column is not taken.left or not rival.is_network:
        return False
    is_rising = column.is_sorted and taken.rows >= MANY_ROWS
    is_beyond = max(column.numbers, default=0) > 2 * max(taken.right.numbers, default=0)
    return column.is_clock or (is_rising and (taken.has_repeats or (is_beyond and rival.is_close)))


def _is_row_number(column: Values, taken: Pair, rival: Pair) -> bool:
    is_key = column.is_distinct and column.is_sorted and taken.rows >= MANY_ROWS
    return column is taken.left and (column.is_counter or is_key) and rival.is_network


def _is_alias(column: Values, taken: Pair, rival: Pair) -> bool:
    """Each value goes with one value of the other column, as an airline's code and number do."""
    is_bound = taken.edges <= 1.25 * min(len(column.counts), len(taken.other(column).counts))
    is_spare = _is_richer(rival, taken) and column is taken.right and not rival.right.is_unix
    return taken.has_repeats and is_bound and ((rival.is_alike and rival.shares_ids) or is_spare)


def _is_relation(column: Values, taken: Pair, rival: Pair) -> bool:
    """Words between two ids of one kind, as in `subject relation object`."""
    is_between = column is taken.right and rival.left is taken.left
    if column.has_numbers or taken.shared or not is_between:
        return False
    if rival.right.numbers:  # The rival may be a user and a rating, around an item's name.
        is_item = not column.is_distinct and len(column.counts) >= len(rival.right.counts)
        is_loopless = rival.avoids_loops or (taken.rows < MANY_ROWS and not rival.loops)
        return rival.is_network and is_loopless and not is_item
    return rival.shares_ids and len(column.counts) <= rival.nodes


def _is_category(column: Values, taken: Pair, rival: Pair) -> bool:
    """A few words, beside columns with many ids."""
    kinds = len(column.counts)
    if column.has_numbers or taken.shared or kinds >= len(rival.right.counts):
        return False
    is_few = 10 * kinds <= rival.nodes
    if rival.right.numbers:
        return rival.is_network and (is_few or taken.has_repeats)
    return rival.shares_ids or (is_few and _is_richer(rival, taken))


def _is_layer(column: Values, taken: Pair, rival: Pair) -> bool:
    """A few numbers, as in `layer u v`, or any that the rival's lack of loops shows up."""
    if not column.numbers or not rival.is_network:
        return False
    is_first, kinds = column is taken.left, len(column.counts)
    is_few = 2 * kinds <= rival.nodes and (is_first or max(column.numbers) <= kinds)
    is_clear = taken.has_repeats or (rival.is_close and taken.rows >= 500 > kinds)
    return (is_few and is_clear) or (rival.avoids_loops and (is_first or rival.likeness >= 1))


_ROLES: dict[str, Callable[[Values, Pair, Pair], bool]] = {
    "a measurement": _is_measurement,
    "a row number": _is_row_number,
    "a time": _is_time,
    "a constant, or another name for its neighbour": _is_alias,
    "a relation": _is_relation,
    "a category": _is_category,
    "a layer or a category": _is_layer,
}
