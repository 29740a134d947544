"""Short ways to write an input and see what it is read as."""

from distpair.inputs.edges import read_edges
from distpair.options.inputs import InputOptions


def write(folder, content, name="edges.txt"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read(source, times="ignore", **options):
    return read_edges(source, InputOptions(**options), times=times)


def pairs(graph):
    ids = graph.ids.values.to_pylist()
    return [(ids[u], ids[v]) for u, v in graph.edges]


def dropped(graph):
    return {kind: count for kind, count in graph.dropped.items() if count}


def notes(graph):
    return "\n".join(graph.notes)


def groups(graph, ids=None):
    """Return the members of each group by its key. A bare log needs its `ids`."""
    log, ids = (graph.log, graph.ids) if ids is None else (graph, ids)
    keys = enumerate(log.keys.to_pylist())
    return {key: ids.take(log.members.at(row)).to_pylist() for row, key in keys}
