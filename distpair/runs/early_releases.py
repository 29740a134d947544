"""Find damage in folders of 0.1.0 and 0.2.0, whose manifest and `_SUCCESS` have no checksum.

Those releases wrote a known set of names, and their receipts, which do have checksums, repeat
most of what the manifest says. A damaged byte that would change what is read breaks one of these.
"""

from collections.abc import Mapping

from distpair.options.inputs import InputOptions
from distpair.runs.format import (
    CHECKSUM,
    RECEIPTS,
    WORK,
    Manifest,
    identity_digest,
    methods_of,
    result_names,
)
from distpair.runs.receipts import Facts, Stamp, all_receipts, read_receipt, receipt_path
from distpair.storage.folder import Folder

_NPY_HEADER_BYTES = 128
_GROUP_EDGES = 2**21  # 0.2.0 counted triangles in one part for each so many edges


def is_consistent(folder: Folder, manifest: Manifest, files: Mapping[str, Stamp]) -> bool:
    """Return whether a complete run's manifest agrees with its `files` and any receipts."""
    if CHECKSUM in manifest:
        return True
    receipts = (read_receipt(folder, path) for path in folder.sizes(RECEIPTS))
    if (receipt := next(filter(None, receipts), None)) and receipt.run != identity_digest(manifest):
        return False
    try:
        if manifest["command"] == "prepare":
            return _describes_files(manifest, files) and _repeats_receipts(folder, manifest)
        if manifest["command"] in ("score", "score_nodes"):
            return set(methods_of(manifest)) == set(manifest["options"]["methods"])
    except (KeyError, TypeError):
        return False
    return bool(result_names(manifest["command"]))


def _describes_files(manifest: Manifest, files: Mapping[str, Stamp]) -> bool:
    """Check the keys that decide whether a stored graph's times, table and labels are used."""
    kinds = {"plain": "indptr.npy", "timed": "times.npy", "nodes": "nodes.arrow"}
    present = {kind for kind, name in kinds.items() if name in files}
    graph = manifest["graph"]
    return (
        set(manifest["stored_graph"]["fingerprints"]) == present
        and manifest["stored_graph"]["format_version"] == 1 + ("weights.npy" in files)
        and graph.get("weighted", False) == ("weights.npy" in files)
        and "notes" in graph
        and set(manifest["input"]) <= {"names", "files_fingerprint", "nodes"}
        and set(manifest["options"]) <= {*InputOptions.keywords(), "times"}
        and files["indptr.npy"].size == _NPY_HEADER_BYTES + 8 * (graph["nodes"] + 1)
        and files["indices.npy"].size == _NPY_HEADER_BYTES + 8 * graph["edges"]
    )


def _repeats_receipts(folder: Folder, manifest: Manifest) -> bool:
    """Check a stored graph's counts against the receipts of the steps that made them."""

    def facts_of(step: str) -> list[Facts]:
        found = all_receipts(folder, prefix=receipt_path(f"{WORK}/{step}-"))
        return [receipt.facts for receipt in found.values()]

    graph, largest = manifest["graph"], manifest["graph"]["largest_component"]
    sizes = [
        graph["nodes"],
        graph["edges"],
        graph["components"],
        largest["nodes"],
        largest["edges"],
    ]
    components = {"sizes": sizes, "fingerprints": manifest["stored_graph"]["fingerprints"]}
    counts = [facts["triangles"] for facts in facts_of("counting-triangles")]
    has_all_counts = len(counts) == -(-graph["edges"] // _GROUP_EDGES)
    triangles = [graph["triangles"], largest["triangles"]]
    return (
        all(facts == components for facts in facts_of("finding-components"))
        and all(facts["dropped"] == graph["dropped"] for facts in facts_of("checking"))
        and (not has_all_counts or list(map(sum, zip(*counts, strict=True))) == triangles)
    )
