"""Parse numbers as people write them: with either decimal mark, and thousands separators."""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distpair.arrays import Array, from_numpy, from_strings, joined, matches, to_numpy
from distpair.errors import InputError
from distpair.inputs.rows import Places, ReadRequest, Rows

_SPACE = r"[ '’\x{a0}\x{202f}]"
_WRITTEN = (
    r"^[-+]?((\d+|[1-9]\d{{0,2}}(({group}|{space})\d{{3}})+)({mark}\d*)?|{mark}\d+)"
    r"([eE][-+]?\d+)?$"
)
_WITH_POINT = _WRITTEN.format(mark=r"\.", group=",", space=_SPACE)
_WITH_COMMA = _WRITTEN.format(mark=",", group=r"\.", space=_SPACE)
_WRAPPED = r"(?i)^(?:(?:np|numpy)\.\w+|tensor|decimal)\('?([^',()]*)'?(?:, .*)?\)$"
_HEXADECIMAL = r"(?i)^[-+]?0x[0-9a-f]{1,30}(\.[0-9a-f]*)?p(-\d{1,4}|\+?[0-8]?\d{1,2})$"
_EITHER = "could mark decimals or thousands: write numbers without thousands separators"


@dataclass
class UnclearNumbers(Exception):
    """Some texts cannot be read with certainty. `is_at_fault` marks them, and `fault` says why."""

    is_at_fault: Array
    fault: str


def parse_numbers(texts: pa.Array, *kinds: pa.DataType) -> Array | None:
    """Cast the texts to the first of `kinds` that fits them all. Return None if none does."""
    for kind in kinds:
        try:
            texts[:1].cast(kind)  # Try one row first: failing on a long column is slow.
            return to_numpy(texts.cast(kind))
        except pa.ArrowInvalid:
            continue
    return None


def with_fixed_syntax(rows: Rows, request: ReadRequest) -> Rows:
    """Parse the decimals of a format that has no thousands separators, so that 1.500 is 1.5."""

    def parsed(values: pa.Array | None) -> pa.Array | None:
        if values is None or values.type not in (pa.binary(), pa.string()) or values.null_count:
            return values
        numbers = parse_numbers(values, pa.float64()) if b"." in joined(values) else None
        return values if numbers is None else from_numpy(numbers)

    times = rows.times if request.options.date_format else parsed(rows.times)
    others = tuple(map(parsed, rows.others)) if rows.origin.watched else rows.others
    return replace(rows, times=times, weights=parsed(rows.weights), others=others)


def in_decimals(texts: pa.Array) -> pa.Array:
    """Rewrite the numbers that a program printed with their type, or in hexadecimal.

    >>> in_decimals(pa.array(["np.float64(0.5)", "0x1.8p+1", "other"])).to_pylist()
    ['0.5', '3.0', 'other']
    """
    text = joined(texts)
    if b"(" in text:
        texts = pc.replace_substring_regex(texts, _WRAPPED, r"\1")
    if b"0x" in text.lower():
        is_hexadecimal = from_numpy(matches(texts, _HEXADECIMAL))
        numbers = map(float.fromhex, texts.filter(is_hexadecimal).to_pylist())
        texts = pc.replace_with_mask(texts, is_hexadecimal, from_strings(list(map(str, numbers))))
    return texts


def plainly_written(texts: pa.Array) -> pa.Array:
    """Rewrite numbers with a decimal point and without thousands separators.

    The other values in the column decide how an ambiguous one, such as 1,234, is read. If they do
    not, `UnclearNumbers` is raised.

    >>> plainly_written(pa.array(["0,5", "1.234", "12 000"])).to_pylist()
    ['0.5', '1234', '12000']
    """
    texts = pc.replace_substring(in_decimals(texts), "\N{MINUS SIGN}", "-")
    has_point, has_comma = matches(texts, _WITH_POINT), matches(texts, _WITH_COMMA)
    if not (has_point | has_comma).all():
        raise UnclearNumbers(~(has_point | has_comma), "is not a number: write it as one")
    if not (has_point.all() or has_comma.all()):
        usual = max(has_point, has_comma, key=np.count_nonzero)
        raise UnclearNumbers(~usual, "has another decimal mark than others: write them alike")
    if has_point.all() and has_comma.all():
        if (is_unclear := matches(texts, ",")).any():
            raise UnclearNumbers(is_unclear, f"has a comma that {_EITHER}, with a decimal point")
        if (is_unclear := _may_be_thousands(texts)).any():
            raise UnclearNumbers(is_unclear, f"has a point that {_EITHER} or final zeros")
    group = "," if has_point.all() else r"\."
    bare = pc.replace_substring_regex(texts, f"{group}|{_SPACE}", "")
    return pc.replace_substring(bare, ",", ".")


def refuse_thousands_points(texts: pa.Array, places: Places, noun: str) -> None:
    """Raise if a point in the column may separate thousands. `noun` names what the column holds."""
    if b"." in joined(texts):
        for row in np.flatnonzero(_may_be_thousands(texts))[:1]:
            raise InputError(f"{places.of(row)}: the point in the {noun} {_EITHER} or final zeros")


def _may_be_thousands(texts: pa.Array) -> Array:
    """Mark values such as 1.500 beside whole numbers such as 20, since they may mean 1500."""
    is_whole, is_grouped = matches(texts, r"^\d+$"), matches(texts, r"^[1-9]\d*\.\d{3}$")
    if is_whole.any() and (is_whole | is_grouped).all():
        return np.logical_and(is_grouped, matches(texts, "0$"))
    return np.zeros(len(texts), np.bool_)
