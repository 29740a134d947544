"""The task that joins the batches of a log, which the workers have set aside, and stores it.

The log takes far less room than its graph, so one task can hold it. The graph is not stored.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from distpair.arrays import Array, to_ipc
from distpair.execution.executor import ShardOutput
from distpair.graph.edge_list import facts_of
from distpair.inputs.edges import cleaned_batches
from distpair.inputs.groups.joining import join_log
from distpair.inputs.partitions import BatchSummary
from distpair.inputs.rows import Piece, ReadRequest
from distpair.runs import stored_graph as stored
from distpair.storage.folder import Folder
from distpair.storage.parquet import Content
from distpair.storage.segments import read_segments


def store_log(
    folder: Folder,
    _: str,
    summaries: Sequence[BatchSummary],
    pieces_with_text: Sequence[Piece],
    node_pieces: Sequence[Piece],
    request: ReadRequest,
) -> ShardOutput:
    """Write the log's files, and return its counts and fingerprints.

    Tasks do not keep places in files, so the piece with the first text id is read again.
    """
    texts = (batch.first_text for piece in pieces_with_text for batch in cleaned_batches(piece))
    first_text = next(filter(None, texts), None)
    batches = [
        replace(
            summary.restored(*read_segments(folder, [summary.path], 0, summary.segment_count)),
            first_text=first_text if summary.has_first_text else None,
        )
        for summary in summaries
    ]
    graph = join_log(batches, node_pieces, request)
    log, table = graph.log, graph.node_table
    assert log.keys is not None
    arrays = {
        stored.INDPTR: graph.to_csr().indptr,
        stored.GROUP_OFFSETS: log.members.offsets,
        stored.GROUP_MEMBERS: log.members.items,
        stored.GROUP_TIMES: log.times,
        stored.GROUP_LAST_TIMES: log.last_times,
    }
    files = {name: _as_npy(array) for name, array in arrays.items() if array is not None}
    files |= {stored.IDS: to_ipc(graph.ids.values).data, stored.GROUP_KEYS: to_ipc(log.keys).data}
    hashes = graph.fingerprints()
    if table:
        files[stored.NODES], hashes["nodes"] = table.to_ipc().data, table.fingerprint()
    return ShardOutput(files, {"graph": facts_of(graph, graph.to_csr()), "fingerprints": hashes})


def _as_npy(array: Array) -> Content:
    def chunks() -> Iterator[bytes | memoryview]:
        yield stored.npy_header(array.dtype, len(array))
        yield array.data.cast("B")

    return chunks
