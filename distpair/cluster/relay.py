"""Carry a task's calls to its client and back, where the two can reach only the scheduler.

A worker cannot connect to a client, so the client comes to fetch each call:

1. The task leaves its call in its worker's mailbox, announces that with a Dask event, and waits.
2. The client fetches the call through the scheduler, and runs it in a thread.
3. The client delivers the outcome in the same way, and the task goes on.

The client handles only a few calls at once, and the others wait on their workers. That bounds its
memory, however large the cluster or the result is. `storage.relay` says which calls are made.
"""

import asyncio
import io
import logging
import pickle
import uuid
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from itertools import count
from typing import Any, NamedTuple

import cloudpickle
from distributed import get_worker
from distributed.protocol.serialize import to_serialize

from distpair.cluster.connection import POLL_SECONDS, Connection
from distpair.errors import DistpairError, RunError
from distpair.storage.relay import Relay, using_relay
from distpair.storage.urls import redact

logger = logging.getLogger(__name__)

_CALLS_AT_ONCE = 6
_POLLS_PER_ANNOUNCEMENT = 10  # A call is announced again, in case a message was lost.
_FETCH, _DELIVER = "distpair_fetch_call", "distpair_deliver_outcome"


_Frames = list[Any]  # A pickle, followed by the large buffers that were kept out of it.


class _Call(NamedTuple):
    request: _Frames
    outcome: Future[_Frames]


_mailbox: dict[str, _Call] = {}
_shared: deque[tuple[str, str]] = deque(maxlen=1000)  # Recent jobs' folders that this process sees.


def note_shared(job: str, url: str) -> None:
    """Record that this worker sees the same folder at `url` as the client of `job` does."""
    _shared.append((job, url.rstrip("/") + "/"))


def call_with_relay(job: str, function: Callable[..., Any], *args: Any) -> Any:
    """Run a task of `job`, with a relay to that job's client."""
    with using_relay(_TaskRelay(job)):
        return function(*args)


class _TaskRelay(Relay):
    """The worker's end. Any thread may use it while the task runs."""

    def __init__(self, job: str) -> None:
        self._job, self._worker = job, get_worker()
        self._task = self._worker.get_current_task()

    def is_shared(self, url: str) -> bool:
        inside = url + "/"
        return any(job == self._job and inside.startswith(root) for job, root in _shared.copy())

    def call(self, function: Callable[..., Any], *args: Any) -> Any:
        self._worker.handlers.update({_FETCH: _hand_over, _DELIVER: _accept})
        key, call = uuid.uuid4().hex, _Call(_pack((function, args)), Future())
        _mailbox[key] = call
        try:
            for poll in count():
                if poll % _POLLS_PER_ANNOUNCEMENT == 0:
                    self._worker.log_event(self._job, [self._worker.address, key])
                if wait([call.outcome], POLL_SECONDS).done:
                    break
                self._require_wanted()
        finally:
            del _mailbox[key]
        error_type, value = _unpack(call.outcome.result())
        if error_type:
            raise error_type(value)
        return value

    def _require_wanted(self) -> None:
        """Stop waiting once the task is cancelled, as it is when its client ends or is killed."""
        task = self._worker.state.tasks.get(self._task)
        is_closing = self._worker.status.name in ("closing", "closed")
        if is_closing or task is None or task.state == "cancelled":
            raise RunError("the task was cancelled while it waited for its client.")


def _hand_over(key: str) -> _Frames | None:
    call = _mailbox.get(key)
    return call.request if call else None


def _accept(key: str, outcome: _Frames) -> None:
    if (call := _mailbox.get(key)) and not call.outcome.done():
        call.outcome.set_result(outcome)


class RelayServer:
    """The client's end, which answers the calls of one job's tasks.

    Attributes:
        job: The job's unique name, which is also the topic of its events.
    """

    def __init__(self, connection: Connection, is_heard: Callable[[str], bool]) -> None:
        self.job = f"distpair-relay-{uuid.uuid4().hex}"
        self._client, self._is_heard = connection.client, is_heard
        self._threads = ThreadPoolExecutor(_CALLS_AT_ONCE, "distpair-relay")
        self._turns = asyncio.Semaphore(_CALLS_AT_ONCE)
        self._answering: dict[str, asyncio.Task[None]] = {}
        self._has_told_user = False
        self._client.subscribe_topic(self.job, self._on_announcement)

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        if self._client.status == "running":
            self._client.unsubscribe_topic(self.job)

    def _on_announcement(self, event: tuple[float, tuple[str, str]]) -> None:
        _, (worker, key) = event
        if not self._has_told_user:
            self._has_told_user = True
            logger.info(
                "Not every worker sees this job's files, so their data goes through this client."
            )
        if key not in self._answering:
            self._answering[key] = task = asyncio.create_task(self._answer(worker, key))
            task.add_done_callback(lambda _: self._answering.pop(key))

    async def _answer(self, worker: str, key: str) -> None:
        # If the worker is lost, its task is redone. If only a message is, it is announced again.
        with suppress(Exception):
            async with self._turns:
                if request := await self._ask(worker, op=_FETCH, key=key):
                    outcome = await asyncio.wrap_future(self._threads.submit(_outcome, request))
                    del request
                    await self._ask(worker, op=_DELIVER, key=key, outcome=outcome)

    async def _ask(self, worker: str, **message: Any) -> Any:
        """Send a worker a message by way of the scheduler. Give up if the worker falls silent."""
        reply = asyncio.ensure_future(self._client.scheduler.proxy(msg=message, worker=worker))
        try:
            while not (await asyncio.wait([reply], timeout=10 * POLL_SECONDS))[0]:
                if not self._is_heard(worker):
                    raise TimeoutError
            return reply.result()
        finally:
            reply.cancel()


def _outcome(request: _Frames) -> _Frames:
    """Run a call, and return None with its value, or an error's type with its message."""
    try:
        function, args = _unpack(request)
        return _pack((None, function(*args)))
    except (DistpairError, FileNotFoundError) as error:
        return _pack((type(error), str(error)))
    except Exception as error:
        cause = redact(f"{type(error).__name__}: {error}")
        return _pack((RunError, f"the client failed to serve a worker: {cause}"))


def _pack(value: Any) -> _Frames:
    """Pickle a value into frames that Dask sends, and the scheduler passes on, without copying."""
    file, buffers = io.BytesIO(), list[pickle.PickleBuffer]()
    _Packer(file, protocol=5, buffer_callback=buffers.append).dump(value)
    return [
        to_serialize(frame) for frame in (file.getbuffer(), *map(pickle.PickleBuffer.raw, buffers))
    ]


def _unpack(frames: _Frames) -> Any:
    return pickle.loads(frames[0], buffers=frames[1:])


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: object) -> Any:
        if isinstance(value, memoryview) and value.nbytes and value.c_contiguous:
            return memoryview, (pickle.PickleBuffer(value.cast("B")),)
        return super().reducer_override(value)
