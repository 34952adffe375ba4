import shutil
from datetime import UTC, datetime
from pathlib import Path

from fogwatch.app.dashboard.memory import Memory
from fogwatch.app.dashboard.tile import KEPT_EPISODES, Tile
from fogwatch.app.folders import state_folder
from fogwatch.rt.events import Event, EventType


def ended(tile, episode, reason):
    details = {"episode": episode, "reason": reason, "duration_s": 3.0}
    now = datetime.now(UTC)
    tile.hear(Event(type=EventType.FREEZE_END, patient="bed-1", source="", t=9, time=now, details=details))


def test_newer_episodes_do_not_push_out_an_unknown_outcome():
    tile = Tile("bed-1")
    ended(tile, "first", "signal_lost")
    for number in range(2 * KEPT_EPISODES):
        ended(tile, str(number), "recovered")
    assert (len(tile.episodes), tile.view()["unseen"][0]) == (KEPT_EPISODES, "first")


async def test_version_1_is_recalled_beside_a_damaged_file_and_leaves_once_nothing_is_to_be_kept(caplog):
    folder = state_folder() / "dashboard" / "test"
    folder.mkdir(parents=True)
    shutil.copy(Path(__file__).with_name("version-1.json"), folder / "bed-1.json")
    (folder / "bed-2.json").write_text("{")
    memory = Memory("test")
    (tile,) = memory.recall().values()
    assert "bed-2.json cannot be read" in caplog.text
    episode = tile.episodes["a"]
    assert (tile.name, tile.gateway, episode.needs_attention) == ("First", "east", True)
    assert [mark.note for mark in episode.waiting.values()] == ["By the door"]
    tile.gateway, tile.episodes = "", {}
    memory.keep(tile)
    await memory.flush()
    assert not (folder / "bed-1.json").exists()


async def test_a_folder_that_cannot_be_written_is_said_once(tmp_path, monkeypatch, caplog):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "file"))
    memory, tile = Memory("test"), Tile("bed-1")
    for episode in "ab":
        ended(tile, episode, "stopped")
        memory.keep(tile)
    await memory.flush()
    assert caplog.text.count("a restart will forget") == 1
