"""A failed request is blamed on the scheduler if that is dead, and else on the task."""

import threading

import pytest
from distributed import Client
from distributed.comm import CommClosedError

from distpair.cluster.connection import Connection, Reply
from distpair.errors import RunError
from tests.cluster.processes import PATIENCE, kill


def broken_request() -> Reply:
    request = Reply()
    request.set_exception(CommClosedError("Stream is closed"))
    return request


def test_a_request_that_fails_while_the_scheduler_lives(shared_cluster):
    with (
        Client(shared_cluster.address, set_as_default=False) as client,
        pytest.raises(RunError, match="a task failed with CommClosedError: Stream is closed"),
    ):
        Connection(client).outcome(broken_request())


def test_a_request_that_fails_before_dask_misses_the_scheduler(shared_cluster):
    shared_cluster.set_workers(0)
    held, released = threading.Event(), threading.Event()

    def hold_the_event_loop():
        held.set()
        released.wait(PATIENCE)

    try:
        with Client(shared_cluster.address, set_as_default=False, timeout=5) as client:
            connection = Connection(client)
            client.loop.add_callback(hold_the_event_loop)
            assert held.wait(PATIENCE)
            kill(shared_cluster.scheduler)
            assert client.status == "running"
            threading.Timer(0.5, released.set).start()
            with pytest.raises(RunError, match="lost the connection to the scheduler"):
                connection.outcome(broken_request())
    finally:
        kill(shared_cluster.scheduler)
        shared_cluster.start_scheduler()
