"""Choose the reader for a format. A reader's module is imported only when it is needed."""

import pkgutil
from collections.abc import Iterable

from distpair.inputs.files import File
from distpair.inputs.rows import ReadRequest, Rows, not_a_list

_TABLES = {
    "json-lines": "json_lines:read",
    "node-link": "node_link:read",  # It also reads every other JSON document.
    "xlsx": "spreadsheets:read",
    "ods": "spreadsheets:read",
}
_DOCUMENTS = {
    "graphml": "markup:read_graphml",
    "gexf": "markup:read_gexf",
    "gml": "gml:read",
    "pajek": "pajek:read",
}
_NETWORKS = _DOCUMENTS | {
    "dimacs": "numbered:read_dimacs",
    "metis": "numbered:read_metis",
    "adjacency-list": "adjacency_list:read",
}
_READERS = _TABLES | _NETWORKS


def read_format(format: str, file: File, request: ReadRequest) -> Iterable[Rows]:
    describes_nodes = request.is_node_table and format in _DOCUMENTS
    if request.ends == 1 and format in _NETWORKS and not describes_nodes:
        raise not_a_list(file.name, "a network", request)
    reader = pkgutil.resolve_name(f"distpair.inputs.formats.{_READERS[format]}")
    rows: Iterable[Rows] = reader(file, request)
    return rows
