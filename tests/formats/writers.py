"""A graph as each format has it, through another library where one writes the format."""

import io
import json

import networkx as nx
import openpyxl
from odf import opendocument, table, text


def xlsx(sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(list(row))
    book.save(content := io.BytesIO())
    return content.getvalue()


def ods(sheets):
    book = opendocument.OpenDocumentSpreadsheet()
    for title, rows in sheets.items():
        book.spreadsheet.addElement(sheet := table.Table(name=title))
        for row in rows:
            sheet.addElement(line := table.TableRow())
            for value in row:
                is_text = isinstance(value, str)
                kind = (
                    {"valuetype": "string"} if is_text else {"valuetype": "float", "value": value}
                )
                line.addElement(cell := table.TableCell(**kind))
                cell.addElement(text.P(text=str(value)))
    book.write(content := io.BytesIO())
    return content.getvalue()


def _through(write):
    def content(graph):
        write(graph, stream := io.BytesIO())
        return stream.getvalue()

    return content


def _rows(graph):
    """A spreadsheet keeps 15 digits, so longer numbers are typed as text."""
    cells = {node: node if len(str(node)) <= 15 else str(node) for node in graph}
    return [("source", "target"), *((cells[u], cells[v]) for u, v in graph.edges)]


def _by_position(graph):
    places = {node: place for place, node in enumerate(graph)}
    links = [{"source": places[u], "target": places[v]} for u, v in graph.edges]
    return json.dumps({"nodes": [{"name": node} for node in graph], "links": links}, indent=1)


def _pajek(graph):
    places = {node: place for place, node in enumerate(graph, 1)}
    lines = [f"*Vertices {len(graph)}", *(f'{at} "{node}"' for node, at in places.items())]
    lines.append("*Edgeslist")
    lines += [" ".join(str(places[end]) for end in (node, *graph[node])) for node in graph]
    return "\r\n".join(lines)


def _dimacs(graph):
    lines = ["c random", f"p edge {len(graph)} {graph.size()}"]
    return "\n".join(lines + [f"e {u} {v}" for u, v in graph.edges])


def _metis(graph):
    lines = [" ".join(map(str, graph[node])) for node in sorted(graph)]
    return "\n".join([f"{len(graph)} {graph.size()}", *lines]) + "\n"


WRITERS = {
    "graphml": _through(nx.write_graphml_xml),
    "gexf": _through(nx.write_gexf),
    "gml": _through(nx.write_gml),
    "pajek": _pajek,
    "node-link": lambda graph: json.dumps(nx.node_link_data(graph, edges="links")),
    "node-link by position": _by_position,
    "json-lines": lambda graph: "".join(
        json.dumps({"source": u, "target": v}) + "\n" for u, v in graph.edges
    ),
    "xlsx": lambda graph: xlsx({"Sheet": _rows(graph)}),
    "ods": lambda graph: ods({"Sheet": _rows(graph)}),
    "adjacency-list": lambda graph: "".join(
        "\t".join(map(str, (node, *graph[node]))) + "\n" for node in graph
    ),
    "dimacs": _dimacs,
    "metis": _metis,
}
NUMBERED = ("dimacs", "metis")
TABLES = ("json-lines", "xlsx", "ods")
UNMARKED = ("adjacency-list", "metis")


def encoded(format, graph):
    content = WRITERS[format](graph)
    return content.encode() if isinstance(content, str) else content
