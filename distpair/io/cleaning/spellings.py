"""Text ids that differ only in how they are spelled."""

import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from distpair.graph.arrow import from_numpy, from_strings, to_numpy
from distpair.graph.ids import unite
from distpair.graph.jit import Array


def merge_spellings(ids: pa.Array, ranks: list[Array]) -> tuple[pa.Array, list[Array], list[str]]:
    """Make one node of ids that Unicode holds to be the same text, such as é in one part or two.

    An id that is spelled in one way throughout stays as it is.
    """
    if not pa.types.is_string(ids.type) or _is_ascii(ids):
        return ids, ranks, []
    has_twin = twins(pc.utf8_normalize(ids, "NFD")) >= 0
    if not has_twin.any():
        return ids, ranks, []
    texts = ids.filter(from_numpy(has_twin)).to_pylist()
    composed = [unicodedata.normalize("NFC", text) for text in texts]
    respelled = pc.replace_with_mask(ids, from_numpy(has_twin), from_strings(composed))
    merged, (moved,) = unite([respelled])
    note = f"ids whose accents are stored in two ways, such as {composed[0]!r}, are one node each"
    return merged, [moved[rank] for rank in ranks], [note]


def look_alikes(ids: pa.Array) -> list[str]:
    """Some ids that differ only in case, width, spacing, leading zeros or a final full stop."""
    keys = ids if _is_ascii(ids) else pc.utf8_normalize(ids, "NFKD")
    keys = pc.ascii_rtrim(pc.ascii_ltrim(pc.utf8_lower(keys), "0+ "), ". ")
    return first_twins(ids, keys)


def first_twins(ids: pa.Array, keys: pa.Array) -> list[str]:
    """The first two ids that share a key, if any do."""
    groups = twins(keys)
    shared = np.flatnonzero(groups == groups[(groups >= 0).argmax()])[:2]
    return [ids[at].as_py() for at in shared if groups[at] >= 0]


def twins(keys: pa.Array) -> Array:
    """A number for each key that occurs more than once, and -1 for the others."""
    codes = to_numpy(keys.dictionary_encode().indices)
    return np.where(np.bincount(codes)[codes] > 1, codes, -1)


def _is_ascii(ids: pa.Array) -> bool:
    return bool(to_numpy(pc.string_is_ascii(ids)).all())
