"""Tell an adaptive cluster about work that the client has not submitted yet.

An adaptive cluster sizes itself by the tasks that its scheduler holds. So the scheduler gets a
placeholder for each future task. A placeholder has that task's name, and therefore its expected
duration. It never runs, because it is restricted to an address that no worker can have.
"""

import uuid

from distpair.cluster.connection import Connection
from distpair.cluster.future import Future

_NO_WORKER = "tcp://127.0.0.1:0"
_MOST_PLACEHOLDERS = 2048


class Backlog:
    """The placeholders for the future tasks of one name."""

    def __init__(self, connection: Connection, name: str) -> None:
        self._connection = connection
        self._name = name
        self._placeholders: list[Future] = []

    def resize(self, count: int) -> None:
        """Set the number of tasks that are still to be submitted."""
        count, held = min(count, _MOST_PLACEHOLDERS), len(self._placeholders)
        if count > 2 * held:  # The count is an estimate, and not worth following closely.
            keys = [f"{self._name}-{uuid.uuid4().hex}" for _ in range(count - held)]
            self._connection.require_connection()
            self._placeholders += self._connection.client.map(
                id, range(len(keys)), key=keys, workers=[_NO_WORKER]
            )
        while len(self._placeholders) > count:
            self._placeholders.pop().release()
