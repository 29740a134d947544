"""The types of node to which a request confines its seeds and its candidates."""

from collections.abc import Sequence
from typing import NamedTuple

from distpair.options.base import require


class WantedTypes(NamedTuple):
    """The values of `--seed-types` and `--target-type`."""

    seed_types: tuple[str, ...] = ()
    target_type: str | None = None
    set_seeds: bool = False  # Each member of a set may have any of the `seed_types`.

    @property
    def given(self) -> bool:
        return bool(self.seed_types) or self.target_type is not None

    def describe_seeds(self) -> str:
        if self.set_seeds:
            return f"made only of nodes of the type {' or '.join(map(repr, self.seed_types))}"
        first, *second = map(repr, self.seed_types)
        return f"between the types {first} and {second[0]}" if second else f"of the type {first}"


def checked_seed_types(types: Sequence[str], seed_size: int | None) -> tuple[str, ...]:
    """Return one type for each node of a seed, sorted, because an edge has no direction.

    A `seed_size` of None stands for sets, which take any number of types.

    >>> checked_seed_types(["gene, disease"], 2)
    ('disease', 'gene')
    """
    if len(types) == 1:
        types = [name.strip() for name in types[0].split(",")]
    if seed_size is None:
        return tuple(sorted(set(types)))
    wanted = (
        "these seeds are single nodes, so --seed-types takes one type"
        if seed_size == 1
        else "these seeds are pairs, so --seed-types takes two types, as in A,B or A,A"
    )
    require(len(types) == seed_size, f"{wanted}, not {','.join(types)!r}.")
    return tuple(sorted(types))
