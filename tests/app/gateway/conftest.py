import pytest

from support.ward import puppets_for_ports  # noqa: F401


@pytest.fixture
def never_stale(monkeypatch):
    monkeypatch.setattr("fogwatch.rt.live.watch.STALE_AFTER_S", 600)
