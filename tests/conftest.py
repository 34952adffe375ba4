import os
import uuid
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")
# No test may reach this machine's Bluetooth or its network.
os.environ["DBUS_SYSTEM_BUS_ADDRESS"] = f"unix:path={Path(__file__).parent / 'no-such-bus'}"
os.environ["LSLAPICFG"] = str(Path(__file__).parent / "support" / "lsl_api.cfg")

SLOWEST = ["test_install.py", "test_assess.py", "test_train.py", "test_datasets.py", "test_bench.py"]


def pytest_collection_modifyitems(items):
    """The slowest files start first, so that no process is left running alone at the end."""
    rank = {name: index for index, name in enumerate(SLOWEST)}
    items.sort(key=lambda item: rank.get(item.path.name, len(rank)))


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings."""
    folder = os.environ.get("FOGWATCH_DATA")
    if not folder:
        if os.environ.get("CI"):
            pytest.fail("CI must set FOGWATCH_DATA")
        pytest.skip("set FOGWATCH_DATA to the folder of public recordings")
    return Path(folder)


@pytest.fixture
def mosquitto(tmp_path_factory):
    """A real broker on loopback."""
    from support.mosquitto import Mosquitto

    with Mosquitto(tmp_path_factory.mktemp("mosquitto")) as broker:
        yield broker


@pytest.fixture(autouse=True)
def _own_state_folder(tmp_path_factory, monkeypatch):
    """What fogwatch remembers between runs stays apart from the user's, and from other tests."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path_factory.getbasetemp() / "state" / uuid.uuid4().hex))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.getbasetemp() / "cache" / uuid.uuid4().hex))
