"""Recognise compressed files and archives by their first bytes, and unpack them as streams."""

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from io import BufferedReader
from itertools import islice
from typing import IO, Any, cast

import pyarrow as pa

from distpair.errors import InputError

_CODECS = {
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P)",
    "xz": rb"\xfd7zXZ",
    "zstd": rb"\x28\xb5\x2f\xfd",
    "lz4": rb"\x04\x22\x4d\x18",
}
_ZIP = b"PK\x03\x04"
_TAR = rb"(?s).{257}ustar(\x00|  \x00)"
_DESCRIPTION = (
    r"(?i:readme\b(?!.*\.[ct]sv)|meta\.\w+$|.*(\.(md|html|crc)|\$folder\$)$)"
    r"|(?i:licen[cs]e)(-[A-Z\d.-]+)?(\.(txt|rst|pdf))?$"
)
_BESIDE_KONECT = r"(?i)(meta|ent)\."
MARK_BYTES = 512
"""The number of bytes that are needed to recognise any codec or archive."""


def is_packed(start: bytes) -> bool:
    return any(re.match(mark, start) for mark in (*_CODECS.values(), _ZIP, _TAR))


def data_files(paths: Sequence[str]) -> list[str]:
    """Return the paths that hold data, leaving out markers, checksums and descriptions."""
    has_konect = any(path.rpartition("/")[2].startswith("out.") for path in paths)
    found = [path for path in paths if _is_data(path, has_konect=has_konect)]
    # Mark Newman's networks come with descriptions: karate.txt describes karate.gml.
    described = {path.removesuffix(".gml") + ".txt" for path in found if path.endswith(".gml")}
    found = [path for path in found if path not in described]
    # A JSON file beside other data files is taken to be their metadata.
    return [path for path in found if not path.lower().endswith(".json")] or found


def _is_data(path: str, *, has_konect: bool) -> bool:
    *folders, name = [part for part in path.split("/") if part not in ("", ".")] or ["."]
    hidden = [part for part in folders if "=" not in part] + [name]
    is_table = re.search(r"(?i)\.(csv|tsv|parquet)(\.|$)", name)
    is_konect = has_konect and not is_table and re.match(_BESIDE_KONECT, name)
    return not (
        any(part[0] in "._" for part in hidden) or is_konect or re.match(_DESCRIPTION, name)
    )


@contextmanager
def unpacked(name: str, stream: IO[bytes]) -> Iterator[IO[bytes]]:
    """Yield the content of a file. For an archive, yield that of its only data file."""
    start = stream.read(MARK_BYTES)
    stream.seek(0)
    with ExitStack() as stack:
        if codec := next((kind for kind, mark in _CODECS.items() if re.match(mark, start)), None):
            buffered = stack.enter_context(BufferedReader(_decompressed(stream, codec), 2**14))
            stream, start = buffered, buffered.peek(MARK_BYTES)
        if start.startswith(_ZIP) and not codec:
            stream = stack.enter_context(_zip_member(name, stream))
        elif re.match(_TAR, start):
            stream = stack.enter_context(_tar_member(name, stream))
        yield stream


def _decompressed(stream: IO[bytes], codec: str) -> Any:
    if codec == "xz":
        import lzma

        return lzma.open(stream)
    return pa.CompressedInputStream(pa.PythonFile(stream, "r"), codec)


@contextmanager
def _zip_member(name: str, stream: IO[bytes]) -> Iterator[IO[bytes]]:
    import zipfile

    with zipfile.ZipFile(stream) as archive:
        members = [member for member in archive.namelist() if not member.endswith("/")]
        is_npz = members and all(member.endswith(".npy") for member in members)
        if is_npz or "[Content_Types].xml" in members or "content.xml" in members:
            stream.seek(0)
            yield stream  # A workbook, or NumPy's .npz, is itself a zip archive.
            return
        members = data_files(members)
        _require_one(name, members)
        if archive.getinfo(members[0]).flag_bits & 1:
            raise InputError(f"{name} has a password: unpack it")
        with archive.open(members[0]) as content:
            yield content


@contextmanager
def _tar_member(name: str, stream: IO[bytes]) -> Iterator[IO[bytes]]:
    import tarfile

    with tarfile.open(fileobj=stream, mode="r|") as archive:
        # A tar stream cannot be listed in advance, so KONECT's metadata files are always skipped.
        members = (
            member
            for member in archive
            if member.isfile()
            and _is_data(member.name, has_konect=True)
            and not member.name.endswith(".json")
        )
        first = list(islice(members, 1))
        _require_one(name, [member.name for member in first])
        content = cast("IO[bytes]", archive.extractfile(first[0]))
        yield content
        # Look for a second data file only if the first was read to its end. A caller that wants
        # only the first bytes should not pay for reading the whole archive.
        if not content.read(1):
            _require_one(name, [member.name for member in (*first, *members)])


def _require_one(name: str, members: Sequence[str]) -> None:
    if not members:
        raise InputError(f"{name} holds no data file")
    if members[1:]:
        raise InputError(
            f"{name} holds {len(members)} data files ({', '.join(members[:5])}): "
            "unpack it, and give those that hold edges"
        )
