"""Make sure that a job reads one version of its whole input, and recognise that version later.

`versions` checks single files. This module applies those checks to every file of a source.
"""

import uuid
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import xxhash

from distpair.errors import InputError
from distpair.inputs.formats.detection import TELLING_SUFFIXES
from distpair.inputs.sources import versions
from distpair.inputs.sources.listing import list_files
from distpair.inputs.sources.pieces import EdgeSource, FilePiece, first_pieces
from distpair.storage.urls import is_url

_Result = TypeVar("_Result")


def read_consistently(source: EdgeSource, read: Callable[[EdgeSource], _Result]) -> _Result:
    """Return `read(source)`, and then check that the source has not changed meanwhile.

    `read` must wait for all its tasks. It is called a second time, with the digests of the files,
    if a task finds a copy whose modification time differs from the client's.
    """
    try:
        result = read(source)
    except versions.DigestNeeded:
        source = _with_digests(source)
        result = read(source)
    require_unchanged(source)
    return result


def require_unchanged(source: EdgeSource) -> None:
    """Raise a `RunError` if a file of the edges or the node table was added, removed or rewritten.

    The comparison is with the moment when the source was opened. Tables in memory always pass.
    """
    for listing in source.listings:
        try:
            files, _ = list_files(listing.location, listing.files[0].storage_options)
        except InputError as error:
            raise versions.changed(f"it can no longer be listed ({error})") from None
        old, new = ({file.name for file in side} for side in (listing.files, files))
        if old != new:
            name = min(old ^ new)
            raise versions.changed(f"{name} was {'added' if name in new else 'removed'}")
    planned = [(piece.file, piece.version) for piece in first_pieces(source) if piece.version]
    is_remote = any(is_url(file.url) for file, _ in planned)
    versions.for_each(lambda pair: versions.require_version(*pair), planned, in_threads=is_remote)
    if source.nodes:
        require_unchanged(source.nodes)


def content_stamp(source: EdgeSource) -> str:
    """Return a digest of the planned version of the input, which does not depend on its path.

    Large files are not read whole. If the version cannot be told, as for a table in memory, the
    stamp is new every time.
    """
    if not all(isinstance(piece, FilePiece) for piece in source.pieces):
        return uuid.uuid4().hex
    firsts = first_pieces(source)

    def describe(piece: FilePiece) -> object:
        # Two parts of a path affect how a file is read: its suffixes, and its `name=value` folders.
        file = piece.file
        suffixes = [suffix for suffix in TELLING_SUFFIXES if file.has_suffix(suffix)]
        content = versions.identify(file, piece.version, len(firsts))
        return content, suffixes, file.keys, piece.request.sibling and piece.request.sibling.names

    files, starts = versions.for_each(describe, firsts), [piece.start for piece in source.pieces]
    nodes = source.nodes and content_stamp(source.nodes)
    window = [(source.window.start, source.window.until)] if source.window else []
    return xxhash.xxh3_128_hexdigest(ascii((files, starts, nodes, *window)).encode())


def _with_digests(source: EdgeSource) -> EdgeSource:
    firsts = first_pieces(source)

    def digested(piece: FilePiece) -> tuple[str, versions.Version | None]:
        file, planned = piece.file, piece.version
        return file.url, planned and versions.with_digest(file, planned, is_alone=len(firsts) == 1)

    planned = dict(versions.for_each(digested, firsts))
    pieces = [
        replace(piece, version=planned[piece.file.url]) if isinstance(piece, FilePiece) else piece
        for piece in source.pieces
    ]
    return replace(source, pieces=pieces, nodes=source.nodes and _with_digests(source.nodes))
