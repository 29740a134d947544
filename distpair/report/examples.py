"""A few seeds' predictions, arranged for a page."""

from dataclasses import dataclass, field

from distpair.report.rendering import Row

SEEDS_SHOWN = 3
RANKS_SHOWN = 5


@dataclass(frozen=True)
class Example:
    """One seed (`v` is None where it is a single node), and each method's best rows for it."""

    u: int | str
    v: int | str | None
    rows: dict[str, list[Row]] = field(default_factory=dict)


def arrange(rows: list[Row], methods: list[str]) -> list[Example]:
    """The first few seeds among `rows`, with the methods in the order given."""
    seeds = list(dict.fromkeys((row["u"], row["v"]) for row in rows))[:SEEDS_SHOWN]
    examples = {seed: Example(*seed) for seed in seeds}
    for method in methods:
        # A seed that was tried in several repeats has several rows of each rank: keep the first.
        shown: dict[tuple[object, ...], Row] = {}
        for row in rows:
            if row["method"] == method and row["rank"] <= RANKS_SHOWN:
                shown.setdefault((row["rank"], row["u"], row["v"]), row)
        for row in sorted(shown.values(), key=lambda row: row["rank"]):
            if example := examples.get((row["u"], row["v"])):
                example.rows.setdefault(method, []).append(row)
    return list(examples.values())
