"""Download a whole file over HTTP, with no time limit, resuming any broken transfer."""

import io
from typing import Any

from distpair.storage.outages import outage_cause
from distpair.storage.retries import retried


def download(system: Any, url: str, location: str) -> bytes:
    """Return the content of `url`, through fsspec's HTTP `system`. Messages show `location`."""
    from fsspec.asyn import sync

    transfer = _Transfer(system, url)
    # An attempt that makes progress returns normally, so the time allowed for retries restarts.
    while not retried(lambda: sync(system.loop, transfer.advance), location):
        pass
    return transfer.content.getvalue()


class _Transfer:
    """The state of one download, which may take several requests."""

    def __init__(self, system: Any, url: str) -> None:
        self._system, self._url = system, url
        self.content = io.BytesIO()
        self._version: str | None = None  # Lets the server confirm that the file is unchanged.
        self._furthest = 0

    async def advance(self) -> bool:
        """Make one request, and return whether the file is complete.

        A broken transfer raises only if it got no further than the earlier ones.
        """
        try:
            await self._request()
        except Exception as error:
            if outage_cause(error) is None or self.content.tell() <= self._furthest:
                raise
            self._furthest = self.content.tell()
            return False
        return True

    async def _request(self) -> None:
        options, start = dict(self._system.kwargs), self.content.tell()
        if start and self._version:
            resuming = {"Range": f"bytes={start}-", "If-Range": self._version}
            options["headers"] = {**options.get("headers", {}), **resuming}
        session = await self._system.set_session()
        async with session.get(self._system.encode_url(self._url), **options) as response:
            if response.status == 404:
                raise FileNotFoundError("the server has no such file")
            response.raise_for_status()
            headers = response.headers
            if response.status != 206:
                self.content = io.BytesIO()
                tag = headers.get("ETag", "W/")
                version = headers.get("Last-Modified") if tag.startswith("W/") else tag
                # Ranges count compressed bytes but we hold decompressed ones, so we cannot resume.
                self._version = None if "Content-Encoding" in headers else version
            elif not headers.get("Content-Range", "").startswith(f"bytes {start}-"):
                self._version = None
                raise ConnectionError("the server sent another part than was asked for")
            async for chunk in response.content.iter_any():
                self.content.write(chunk)
