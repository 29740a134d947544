"""Mocks of four storage services on loopback, for testing with their real client libraries.

Each mock implements only the requests that distpair causes, and keeps the documented habits that
matter: WebHDFS and DBFS do not rename onto a file, and Azure's copies are pending for a while.
"""

import base64
import json
import re
import threading
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import NamedTuple
from urllib.parse import parse_qsl, quote, unquote
from xml.sax.saxutils import escape

from tests.storage.proxy import LOOPBACK


class Request(NamedTuple):
    method: str
    path: str
    query: dict
    headers: dict
    body: bytes


class Response(NamedTuple):
    status: int = 200
    body: bytes | dict = b""
    headers: dict | None = None


class Mock(ThreadingHTTPServer):
    """A server that answers one request at a time. While `fault` is set, that is its status."""

    def __init__(self, home: Path) -> None:
        super().__init__((LOOPBACK, 0), _Handler)
        self.home, self.objects, self.fault = home, {}, None
        self.address = f"{LOOPBACK}:{self.server_port}"
        self.lock = threading.Lock()

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def listing(self, query):
        """Return the objects and the common prefixes that a listing request asks for."""
        prefix, names, prefixes = query.get("prefix", ""), [], set()
        for name in sorted(name for name in self.objects if name.startswith(prefix)):
            head, slash, _ = name.removeprefix(prefix).partition("/")
            if slash and query.get("delimiter"):
                prefixes.add(f"{prefix}{head}/")
            else:
                names.append(name)
        return names, sorted(prefixes)


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def serve(self):
        path, _, query = self.path.partition("?")
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        request = Request(self.command, path, dict(parse_qsl(query)), self.headers, body)
        with self.server.lock:
            fault = self.server.fault
            status, body, headers = Response(fault) if fault else self.server.answer(request)
        body = json.dumps(body).encode() if isinstance(body, dict) else body
        self.send_response_only(status)
        for name, value in {"Content-Length": len(body), **(headers or {})}.items():
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = serve


def _ranged(data, wanted, headers=None):
    if not wanted:
        return Response(200, data, headers)
    start, last = wanted.removeprefix("bytes=").split("-")
    start, last = int(start), min(int(last or len(data)), len(data) - 1)
    if start >= len(data):
        return Response(416)
    extent = {"Content-Range": f"bytes {start}-{last}/{len(data)}"}
    return Response(206, data[start : last + 1], extent | (headers or {}))


def _delete(path):
    """Remove a file or an empty folder, and return whether that was possible."""
    try:
        path.rmdir() if path.is_dir() else path.unlink()
    except OSError:
        return False
    return True


class WebHdfs(Mock):
    def answer(self, request):
        path = self.home / unquote(request.path).removeprefix("/webhdfs/v1").lstrip("/")
        query, operation = request.query, request.query["op"]
        if operation == "MKDIRS":
            path.mkdir(parents=True, exist_ok=True)
            return Response(200, {"boolean": True})
        if operation == "DELETE":
            return Response(200, {"boolean": _delete(path)})
        if operation == "RENAME":  # A failure is only a `false` in an answer with status 200.
            target = self.home / query["destination"].lstrip("/")
            if is_possible := path.exists() and not target.exists():
                path.rename(target)
            return Response(200, {"boolean": is_possible})
        if operation in ("CREATE", "APPEND"):
            if "datanode" not in query:
                location = f"http://{self.address}{request.path}?op={operation}&datanode=1"
                return Response(307, b"", {"Location": location})
            with path.open("wb" if operation == "CREATE" else "ab") as file:
                file.write(request.body)
            return Response()
        if not path.exists():
            failure = {"exception": "FileNotFoundException", "message": "File does not exist"}
            return Response(404, {"RemoteException": failure})
        if operation == "OPEN":
            return Response(200, path.read_bytes()[int(query["offset"]) :][: int(query["length"])])
        if operation == "GETFILESTATUS":
            return Response(200, {"FileStatus": self.status(path, "")})
        children = {child: child.name for child in path.iterdir()} if path.is_dir() else {path: ""}
        statuses = [self.status(*child) for child in children.items()]
        return Response(200, {"FileStatuses": {"FileStatus": statuses}})

    def status(self, path, name):
        kind, size = ("DIRECTORY", 0) if path.is_dir() else ("FILE", path.stat().st_size)
        return {"pathSuffix": name, "type": kind, "length": size}


class Dbfs(Mock):
    def answer(self, request):
        def failure(status, code):
            return Response(status, {"error_code": code, "message": code.lower()})

        fields, action = json.loads(request.body), request.path.rpartition("/")[2]
        name = fields.get("path") or fields.get("source_path") or fields.get("handle", "")
        path = self.home / name.lstrip("/")
        if action == "mkdirs":
            path.mkdir(parents=True, exist_ok=True)
        elif action == "create":
            path.write_bytes(b"")
            return Response(200, {"handle": name})
        elif not path.exists():
            return failure(404, "RESOURCE_DOES_NOT_EXIST")
        elif action == "add-block":
            path.write_bytes(path.read_bytes() + base64.b64decode(fields["data"]))
        elif action == "read":
            data = path.read_bytes()[fields["offset"] :][: fields["length"]]
            return Response(200, {"data": base64.b64encode(data).decode()})
        elif action == "list":
            files = [
                {
                    "path": f"/{child.relative_to(self.home)}",
                    "is_dir": child.is_dir(),
                    "file_size": child.stat().st_size,
                }
                for child in (path.iterdir() if path.is_dir() else [path])
            ]
            return Response(200, {"files": files})
        elif action == "move":
            target = self.home / fields["destination_path"].lstrip("/")
            if target.exists():
                return failure(400, "RESOURCE_ALREADY_EXISTS")
            path.rename(target)
        elif action == "delete" and not _delete(path):
            return failure(400, "IO_ERROR")
        return Response(200, {})


class Gcs(Mock):
    """The JSON API of Google Cloud Storage, with one bucket."""

    def answer(self, request):
        query = request.query
        if query.get("uploadType") == "multipart":
            boundary = b"\n" + request.body.partition(b"\n")[0]
            metadata, data, _ = request.body.split(boundary)
            name = json.loads(metadata.partition(b"\n\n")[2])["name"]
            return self.store(name, data.partition(b"\n\n")[2])
        if query.get("uploadType") == "resumable":
            name = quote(json.loads(request.body)["name"], safe="")
            return Response(200, b"", {"Location": f"http://{self.address}/upload?name={name}"})
        if request.path == "/upload":
            return self.store(query["name"], request.body)
        words = [unquote(word) for word in request.path.partition("/b/")[2].split("/")]
        if len(words) == 1:
            return Response(200, {"name": words[0]})
        if len(words) == 2:
            names, prefixes = self.listing(query)
            items = [self.describe(name) for name in names]
            return Response(200, {"kind": "storage#objects", "items": items, "prefixes": prefixes})
        if (name := words[2]) not in self.objects:
            return Response(404)
        if "moveTo" in words:
            return self.store(words[-1], self.objects.pop(name))
        if request.method == "DELETE":
            del self.objects[name]
            return Response(204)
        if query.get("alt") == "media":
            return _ranged(self.objects[name], request.headers.get("Range"))
        return Response(200, self.describe(name))

    def store(self, name, data):
        self.objects[name] = data
        return Response(200, self.describe(name))

    def describe(self, name):
        return {"kind": "storage#object", "name": name, "size": str(len(self.objects[name]))}


class Azure(Mock):
    """Azure Blob Storage, with one container. A copy ends when its status is asked for twice."""

    def __init__(self, home):
        super().__init__(home)
        self.blocks, self.copies, self.outcome = {}, {}, "success"

    def answer(self, request):
        def blob_name(url):
            return unquote(url.partition("/runs")[2].lstrip("/"))

        name, part = blob_name(request.path), request.query.get("comp")
        missing = Response(404, b"", {"x-ms-error-code": "BlobNotFound"})
        if part == "list":
            return Response(200, self.as_xml(request.query), {"Content-Type": "application/xml"})
        if not name:
            return Response()
        if source := blob_name(request.headers.get("x-ms-copy-source", "")):
            if source not in self.objects:
                return missing
            self.objects[name] = b""
            self.copies[name] = self.copy_statuses(source, name)
            return Response(202, b"", {"x-ms-copy-status": "pending"})
        if request.method == "PUT":
            if part == "block":
                self.blocks[name, request.query["blockid"]] = request.body
            elif part == "blocklist":
                blocks = re.findall(r"<Latest>(.*?)</Latest>", request.body.decode())
                self.objects[name] = b"".join(self.blocks.pop((name, key)) for key in blocks)
            else:
                self.objects[name] = request.body
            return Response(201)
        if name not in self.objects:
            return missing
        if request.method == "DELETE":
            del self.objects[name]
            return Response(202)
        headers = {"x-ms-blob-type": "BlockBlob", "ETag": '"1"', "Last-Modified": formatdate(0)}
        if request.method == "HEAD" and name in self.copies:
            headers["x-ms-copy-status"] = next(self.copies[name], "success")
        return _ranged(self.objects[name], request.headers.get("x-ms-range"), headers)

    def copy_statuses(self, source, target):
        yield "pending"
        if source in self.objects and self.outcome == "success":
            self.objects[target] = self.objects[source]
            return
        while True:
            yield "failed" if self.outcome == "success" else self.outcome

    def as_xml(self, query):
        names, prefixes = self.listing(query)
        entries = [f"<BlobPrefix><Name>{escape(name)}</Name></BlobPrefix>" for name in prefixes]
        entries += [
            f"<Blob><Name>{escape(name)}</Name><Properties><BlobType>BlockBlob</BlobType>"
            f"<Content-Length>{len(self.objects[name])}</Content-Length></Properties></Blob>"
            for name in names
        ]
        return (
            f'<EnumerationResults ContainerName="runs"><Delimiter>{query.get("delimiter", "")}'
            f"</Delimiter><Blobs>{''.join(entries)}</Blobs></EnumerationResults>"
        ).encode()
