"""`distpair score`, `score-nodes`, `score-groups` and `score-list`."""

from typing import TYPE_CHECKING

from distpair.cli.flags import batch_command
from distpair.cli.tables import shown, shown_members, shows_labels
from distpair.display.text import format_table
from distpair.requests.scoring import ListRequest, Request

if TYPE_CHECKING:
    from distpair import Run

_ROWS_SHOWN = 5
_SHOWN = ("u", "v", "node", "score", "probability")
_SHOWN_FOR_GROUPS = ("seed", "node", "score")
_COUNTED = ("rows", "prediction"), ("seeds", "seed"), ("listed", "listed row")


def summary(run: "Run") -> str:
    """Describe a run's counts, and its strongest predictions."""
    from distpair.runs.best import NODE_COLUMNS
    from distpair.runs.strongest import Completion, read_strongest

    counts = run.manifest["counts"]
    nouns = [
        f"{counts[key]:,} {noun}{'s' * (counts[key] != 1)}"
        for key, noun in _COUNTED
        if key in counts
    ]
    text = f"{' for '.join(nouns)} in {run.path}/predictions"
    if not (rows := (read_strongest(run._folder) or [])[:_ROWS_SHOWN]):
        return text
    columns = _SHOWN_FOR_GROUPS if isinstance(rows[0], Completion) else _SHOWN
    names = [name for name in columns if getattr(rows[0], name) is not None]
    labels = run._labels if shows_labels(run.manifest) else None

    def cell(row: object, name: str) -> object:
        value = getattr(row, name)
        if name == "seed":
            return shown_members(value, labels)
        return shown(value, labels) if name in NODE_COLUMNS else value

    table = format_table(names, ([cell(row, name) for name in names] for row in rows))
    title = f"The strongest, by {rows[0].method}, with {rows[0].LIMIT}"
    return f"{text}\n\n{title} (`distpair show` has more):\n{table}"


command = batch_command(
    Request, "score", summary, "Write the best candidates of every edge to Parquet."
)
nodes_command = batch_command(
    Request, "score_nodes", summary, "Write the likeliest new neighbours of every node to Parquet."
)
groups_command = batch_command(
    Request, "score_groups", summary, "Write the likeliest further members of groups to Parquet."
)
list_command = batch_command(
    ListRequest, "score_list", summary, "Score the links or the triangles in a file."
)
