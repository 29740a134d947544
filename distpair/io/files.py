"""One input file, local or remote: its bytes, unpacked, and its format."""

import io
import posixpath
import re
import zlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from typing import IO, Any, Self

import pyarrow as pa

from distpair.errors import DistpairError, InputError, RunError
from distpair.io.urls import describe_failure, filesystem, is_url, redact

SMALL_BYTES = 8 * 2**20
"""A file up to this size is fetched in one request, and read by one task."""
_READ_AHEAD_BYTES = 2**20

_CODECS = {
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P)",
    "xz": rb"\xfd7zXZ",
    "zstd": rb"\x28\xb5\x2f\xfd",
    "lz4": rb"\x04\x22\x4d\x18",
}
_ZIP = b"PK\x03\x04"
_TAR = rb"(?s).{257}ustar(\x00|  \x00)"
_FORMATS = {"parquet": rb"PAR1(\x15|\x00|$)", "mat": rb"MATLAB \d\.\d MAT-file"}
_UNREAD = {
    "XML or a web page": rb"\s*<(\?xml|!DOCTYPE|!doctype|html|graphml|gexf)",
    "JSON": rb'\s*(\{\s*"|\[\s*[\[{])',
    "GML or DOT": rb'\s*(Creator\s+".*\s+)?(strict\s+)?(di)?graph(\s+\S+)?\s*[\[{]\s',
    "a Pajek file": rb"\s*\*([Vv]ertices|[Nn]etwork)\s",
    "an Excel workbook": rb"\xd0\xcf\x11\xe0",
    "a pickle, which could run code": rb"\x80[\x02-\x05]",
    "a NumPy file": rb"\x93NUMPY",
    "an Arrow, ORC or Avro file": rb"ARROW1\x00|FEA1\x00|ORC[\n\x11]\W|Obj\x01",
    "an HDF5 or SQLite file": rb"\x89HDF|SQLite format 3",
    "a Git LFS pointer": rb"version https://git-lfs",
}
_BESIDE_DATA = r"(?i)(readme|license|licence)\b|(meta|ent)\.|.*(\.(md|json|html|crc)|\$folder\$)$"


@dataclass(frozen=True)
class File:
    url: str = field(repr=False)
    size: int
    storage_options: Mapping[str, Any] = field(repr=False)
    keys: tuple[tuple[str, str], ...] = ()
    """The `name=value` folders that it lies in."""
    content: bytes | None = field(default=None, repr=False)

    @property
    def name(self) -> str:
        return redact(self.url)

    @property
    def is_streamed(self) -> bool:
        """Whether it must be read from its start: a web server need not serve ranges."""
        return self.content is not None or self.url.startswith(("http://", "https://"))

    def has_suffix(self, suffix: str) -> bool:
        return suffix in posixpath.basename(self.name.split("::")[0]).lower().split(".")[1:]

    def fetched(self) -> Self:
        """The file, with its bytes at hand if it is remote and not worth reading by ranges."""
        is_ranged = self.size > SMALL_BYTES and not self.is_streamed
        if self.content is not None or not is_url(self.url) or is_ranged:
            return self
        with self._explained():
            system, path = filesystem(self.url, self.storage_options)
            return replace(self, content=system.cat_file(path))

    def is_packed(self) -> bool:
        with self._explained(), self._raw() as stream:
            start = stream.read(512)
        return any(re.match(mark, start) for mark in (*_CODECS.values(), _ZIP, _TAR))

    def format(self) -> str:
        """One of "parquet", "mat" and "text", by content: a file's name is too often wrong."""
        with self.open() as stream:
            start = stream.read(512).removeprefix(b"\xef\xbb\xbf")
        for kind, mark in _UNREAD.items():
            if re.match(mark, start):
                raise unread_format(self.name, kind)
        found = next((kind for kind, mark in _FORMATS.items() if re.match(mark, start)), "text")
        if found == "text" and self.name.lower().endswith(".parquet") and b"\n" not in start:
            return "parquet"  # Empty or damaged, which its reader will say.
        return found

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """The unpacked bytes. Only a file that is not packed can seek."""
        with self._explained(), ExitStack() as stack:
            stream = stack.enter_context(self._raw())
            start = stream.read(512)
            stream.seek(0)
            codec = next((name for name, mark in _CODECS.items() if re.match(mark, start)), None)
            if codec:
                start = _decompress(stack.enter_context(self._raw()), codec, stack).read(512)
            if start.startswith(_ZIP) or re.match(_TAR, start):
                yield self._member(stream, stack, is_zip=start.startswith(_ZIP))
            else:
                yield _decompress(stream, codec, stack) if codec else stream

    @contextmanager
    def open_seekable(self) -> Iterator[IO[bytes]]:
        with self.open() as stream:
            yield io.BytesIO(stream.read()) if self.is_packed() else stream

    def _raw(self) -> IO[bytes]:
        if self.content is not None:
            return io.BytesIO(self.content)
        if not is_url(self.url):
            return open(self.url, "rb")
        system, path = filesystem(self.url, self.storage_options)
        system.invalidate_cache(path)  # A long-lived worker may remember yesterday's size.
        stream: IO[bytes] = system.open(path, "rb", block_size=_READ_AHEAD_BYTES)
        return stream

    def _member(self, stream: IO[bytes], stack: ExitStack, *, is_zip: bool) -> IO[bytes]:
        """The one data file of an archive, as KONECT and Network Repository publish them."""
        import tarfile
        import zipfile

        archive: Any
        if is_zip:
            archive = stack.enter_context(zipfile.ZipFile(stream))
            members = [name for name in archive.namelist() if not name.endswith("/")]
        else:
            archive = stack.enter_context(tarfile.open(fileobj=stream))  # noqa: SIM115
            members = [member.name for member in archive if member.isfile()]
        if "[Content_Types].xml" in members or "content.xml" in members:
            raise unread_format(self.name, "a spreadsheet")
        members = [name for name in members if is_data(name)]
        if len(members) != 1:
            raise InputError(
                f"{self.name} holds {len(members)} data files ({', '.join(members[:5])}): "
                "unpack it, and give those that hold edges"
            )
        member: IO[bytes] = (archive.open if is_zip else archive.extractfile)(members[0])
        return stack.enter_context(member)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (DistpairError, MemoryError):
            raise
        except Exception as error:  # Each file system and codec has errors of its own.
            reason = describe_failure(error, self.url, self.storage_options)
            if isinstance(error, FileNotFoundError | PermissionError):
                raise InputError(f"cannot read {self.name}: {reason}") from None
            if _is_damage(error):
                raise InputError(
                    f"{self.name} is damaged or cut short ({reason}): copy or export it again"
                ) from None
            if isinstance(error, OSError) or is_url(self.url):
                raise RunError(f"reading {self.name} failed ({reason}): try again") from None
            raise


def is_data(path: str) -> bool:
    """Whether a path within a folder is other than a marker, a checksum or a description."""
    *folders, name = (part for part in path.split("/") if part not in ("", "."))
    hidden = [part for part in folders if "=" not in part] + [name]
    return not any(part[0] in "._" for part in hidden) and not re.match(_BESIDE_DATA, name)


def unread_format(name: str, kind: str) -> InputError:
    return InputError(
        f"{name} is {kind}, which distpair does not read: export it as CSV or Parquet"
    )


def _decompress(stream: IO[bytes], codec: str, stack: ExitStack) -> IO[bytes]:
    unpacked: IO[bytes]
    if codec == "xz":
        import lzma

        unpacked = lzma.open(stream)  # noqa: SIM115
    else:
        unpacked = pa.CompressedInputStream(pa.PythonFile(stream, "r"), codec)
    return stack.enter_context(unpacked)


def _is_damage(error: Exception) -> bool:
    if isinstance(error, EOFError | zlib.error | pa.ArrowException):
        return True
    if type(error) is OSError:  # Arrow's codecs and Parquet reader; a system's has a number.
        return error.errno is None
    return type(error).__module__ in ("_lzma", "tarfile", "zipfile")
