"""The path or URL of an exported file, and the hidden folder in which its next version is made.

For `results.csv` that folder is `.distpair/results.csv`. It is locked like a run folder, and
whoever takes the lock removes what a killed export left there.
"""

import os
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from distpair.errors import DistpairError, InputError
from distpair.exporting.target import wait_for_turn
from distpair.storage.backends import Chunks
from distpair.storage.folder import Folder, StorageError
from distpair.storage.lock import STAGING, FolderBusy, LockedFolder, lock
from distpair.storage.urls import is_url

HIDDEN = ".distpair"


class Destination:
    """A file that is replaced whole. If its path is a link, the link stays and leads to the new."""

    def __init__(self, url: str, storage_options: Mapping[str, Any] | None) -> None:
        self.is_local = not is_url(url)
        file = Folder(os.path.realpath(url) if self.is_local else url, storage_options)
        self.url, self.name, self.folder = file.url, file.name, file.parent
        self.private = self.folder.child(f"{HIDDEN}/{self.name}")

    def __str__(self) -> str:
        return self.folder.location(self.name)

    def exists(self) -> bool:
        """Return whether the file exists. Raise if it is plain that it cannot be written."""
        if self.is_local:
            self._require_writable()
        try:
            return self.folder.exists(self.name)
        except StorageError as error:
            raise InputError(f"{error.cause} Choose a target that can be written.") from None

    @contextmanager
    def staging(self) -> Iterator["Staging"]:
        """Wait for any other export to this file, and then hold its lock."""
        held: list[LockedFolder] = []
        with ExitStack() as stack:

            def try_lock() -> bool:
                with suppress(FolderBusy):
                    held.append(stack.enter_context(lock(self.private)))
                return bool(held)

            wait_for_turn(try_lock, self)
            staging = Staging(self, held[0])
            stack.callback(staging.discard)
            yield staging

    def _require_writable(self) -> None:
        if os.path.exists(self.url) and not os.path.isfile(self.url):
            raise InputError(f"{self} is a folder or a device, not a file. Choose another name.")
        folder = self.private.url
        while not os.path.exists(folder):
            folder = os.path.dirname(folder)
        for path in filter(os.path.exists, (folder, self.folder.url)):
            if not (os.path.isdir(path) and os.access(path, os.W_OK | os.X_OK)):
                raise InputError(
                    f"cannot write {self}, because {path} is not a folder that can be written. "
                    "Choose another target."
                )


class Staging:
    """The next version of a destination, which no reader sees until it is published."""

    def __init__(self, destination: Destination, private: LockedFolder) -> None:
        self.private = private
        self._destination = destination
        self._staged = f"{STAGING}/{uuid.uuid4().hex}"

    def local_path(self) -> str:
        """Return the staged file's path, for a local destination, and make its folder."""
        path = self.private.child(self._staged).url
        os.makedirs(os.path.dirname(path), exist_ok=True)
        return path

    def write(self, chunks: Chunks) -> None:
        self.private.put(self._staged, chunks)
        if self._destination.is_local:
            self._make_durable(self.local_path())

    def publish(self) -> None:
        name = self._destination.name
        self.private.require_lock()
        self._destination.folder.move(f"{HIDDEN}/{name}/{self._staged}", name)

    def discard(self) -> None:
        with suppress(DistpairError):  # The next export tries again.
            self.private.remove(self._staged)

    def _make_durable(self, path: str) -> None:
        """Force the file to disk, and give it the group and permissions of the old one."""
        with open(path, "rb+") as file:
            os.fsync(file.fileno())
        with suppress(OSError, AttributeError):  # Windows has no groups.
            shutil.chown(path, group=os.stat(self._destination.url).st_gid)
        with suppress(OSError):
            shutil.copymode(self._destination.url, path)
