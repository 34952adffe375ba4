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
    (tile,) = memory.recall()
    assert "bed-2.json cannot be read" in caplog.text
    episode = tile.episodes["a"]
    assert (tile.name, tile.gateway, episode.needs_attention) == ("First", "east", True)
    assert [mark.note for mark in episode.waiting.values()] == ["By the door"]
    assert [note.text for note in episode.notes] == ["By the door"]
    tile.gateway, tile.episodes = "", {}
    memory.keep(tile)
    await memory.flush()
    assert not (folder / "bed-1.json").exists()


def test_a_former_patient_of_version_1_gets_a_tile_of_their_own():
    (folder := state_folder() / "dashboard" / "test").mkdir(parents=True)
    text = Path(__file__).with_name("version-1.json").read_text()
    (folder / "bed-1.json").write_text(text.replace('"former_name":null', '"former_name":"Earlier"'))
    present, former = Memory("test").recall()
    assert (present.key, present.name, present.episodes) == ("bed-1", "First", {})
    assert (former.key != "bed-1", former.name, former.shown) == (True, "Earlier", True)


def test_version_2_is_recalled_whole():
    (folder := state_folder() / "dashboard" / "test").mkdir(parents=True)
    shutil.copy(Path(__file__).with_name("version-2.json"), folder / "bed-1~0a1b2c3d.json")
    (tile,) = Memory("test").recall()
    assert (tile.key, tile.stay, tile.name, tile.gateway) == ("bed-1~0a1b2c3d", "stay-1", "First", "east")
    assert [note.text for note in tile.episodes["a"].notes] == ["By the door", "Sat down"]
    assert [(said.mark, said.at.minute) for *_, said in tile.waiting_marks()] == [("acknowledged", 2)]
    assert [(dose.taken_at.hour, dose.undone, dose.mark_status) for dose in tile.doses.values()] == [
        (11, False, "saved")
    ]


async def test_a_folder_that_cannot_be_written_is_said_once(tmp_path, monkeypatch, caplog):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "file"))
    memory, tile = Memory("test"), Tile("bed-1")
    for episode in "ab":
        ended(tile, episode, "stopped")
        memory.keep(tile)
    await memory.flush()
    assert caplog.text.count("a restart will forget") == 1
