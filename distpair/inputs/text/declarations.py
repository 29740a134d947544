"""Parse what SNAP, KONECT and Matrix Market files declare in their opening comments."""

import re
from dataclasses import dataclass

from distpair.errors import InputError
from distpair.inputs.files import File
from distpair.inputs.text.sample import Line, Sample

KONECT, MATRIX_MARKET = "KONECT", "Matrix Market"
_DYNAMIC = r"%\s*(sym|asym|bip)\s+dynamic\b"
_BANNER = re.compile(r"(?i)\s*%+\s*MatrixMarket\b(.*)")


@dataclass(frozen=True)
class Declared:
    """The facts that a file states about itself. A plain table states none."""

    format: str | None = None
    rows: int | None = None
    bipartite: bool = False
    shape: tuple[int, int] | None = None
    """A matrix's height and width, from the first row."""
    removals: str | None = None
    """For a KONECT log in which a weight of -1 removes an edge: "sym", "asym" or "bip"."""
    is_directed: bool = False


def read_declarations(file: File, sample: Sample) -> Declared:
    texts = [line.text for line in sample.comments]
    banner = _BANNER.match(texts[0]) if texts else None
    first_row = sample.rows[0].text if sample.rows else ""
    if banner or (file.has_suffix("mtx") and re.fullmatch(r"\s*\d+\s+\d+\s+\d+\s*", first_row)):
        return _matrix_market(file.name, banner[1].lower() if banner else "coordinate", sample)
    if texts and (kind := re.match(r"%\s*(sym|asym|bip)\b", texts[0])):
        size = re.fullmatch(r"%\s*(\d{1,18})\s+\d+\s+\d+\s*", "".join(texts[1:2]))
        removals = kind[1] if re.match(_DYNAMIC, texts[0]) else None
        rows, is_directed = int(size[1]) if size else None, kind[1] == "asym"
        return Declared(KONECT, rows, kind[1] == "bip", removals=removals, is_directed=is_directed)
    size = re.search(
        r"(?i)#\s*Nodes:\s*\d+,?\s+Edges:\s*(\d{1,18})\s*$", "\n".join(texts), re.MULTILINE
    )
    is_bipartite = any(re.match(r"(?i)#\s*((un)?directed\s+)?bipartite\b", text) for text in texts)
    is_directed = any(re.match(r"(?i)#\s*directed\s+\w*graph\b", text) for text in texts)
    format, rows = ("SNAP", int(size[1])) if size else (None, None)
    return Declared(format, rows, is_bipartite, is_directed=is_directed)


def _matrix_market(name: str, banner: str, sample: Sample) -> Declared:
    if "coordinate" not in banner:
        raise InputError(
            f"{name} is a dense Matrix Market file: write the matrix in coordinate form"
        )
    line = sample.rows[0] if sample.rows else Line(len(sample.comments) + 1, "")
    size = re.fullmatch(r"\s*(\d{1,18})\s+(\d{1,18})\s+(\d{1,18})\s*", line.text, re.ASCII)
    if not size:
        raise InputError(
            f"{name}, line {line.number}: expected a Matrix Market size line "
            f"(rows, columns, entries), not {line.text[:60]!r}"
        )
    height, width, entries = map(int, size.groups())
    is_directed = height == width and "general" in banner
    shape = height, width
    return Declared(MATRIX_MARKET, entries, height != width, shape, is_directed=is_directed)
