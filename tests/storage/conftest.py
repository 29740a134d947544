import pytest

from distpair.storage import lock, retries
from tests.storage.impatient import SETTINGS


@pytest.fixture
def impatient(monkeypatch):
    for setting, value in SETTINGS.items():
        monkeypatch.setattr(setting, value)
    monkeypatch.setattr(retries, "_given_up", {})
    monkeypatch.setattr(retries, "_warned", {})
    monkeypatch.setattr(lock, "HEARTBEAT_SECONDS", 0.2)
