"""Working arrays that outlive one call, because making them can cost more than one seed does."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Generic, TypeVar

_Arrays = TypeVar("_Arrays")


class Scratch(Generic[_Arrays]):
    """Lends the result of `make` to one thread at a time. The borrower must restore any zeros.

    It holds as many results as there have been borrowers at once. A pickled copy starts empty.

    >>> scratch = Scratch(list)
    >>> with scratch.borrowed() as first, scratch.borrowed() as second:
    ...     first is second
    False
    >>> with scratch.borrowed() as third:
    ...     third is first
    True
    """

    def __init__(self, make: Callable[[], _Arrays]) -> None:
        self._make = make
        self._idle: list[_Arrays] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._make,)

    @contextmanager
    def borrowed(self) -> Iterator[_Arrays]:
        """Lend the arrays. After an error their state is unknown, so they are not taken back."""
        try:
            arrays = self._idle.pop()
        except IndexError:
            arrays = self._make()
        yield arrays
        self._idle.append(arrays)
