"""Label sheets and ELAN files, put on recordings."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from fogwatch.replay.labels import read_labels
from fogwatch.replay.readers import Hints
from fogwatch.replay.scoring.timeline import LabelLog
from fogwatch.rt.errors import InputError
from fogwatch.rt.recording import Block, Recording
from fogwatch.rt.samples import Chunk, StreamInfo
from support.exports import save, workbook

T_S = 500 + np.arange(5000) / 50
ELAN_COLUMNS = (
    "Begin Time - msec\tEnd Time - msec\tDuration - msec\tGait_Task\tFOG_Type\n"
    "500\t90000\t89500\twalk\t\n61000\t64000\t3000\t\ttrembling\n"
)
DOCUMENT = """<?xml version="1.0"?><ANNOTATION_DOCUMENT>
<HEADER><MEDIA_DESCRIPTOR MEDIA_URL="file:///C:/video/walk%202.mp4"/></HEADER>
<TIME_ORDER><TIME_SLOT TIME_SLOT_ID="a" TIME_VALUE="61000"/><TIME_SLOT TIME_SLOT_ID="b" TIME_VALUE="64000"/>
</TIME_ORDER><TIER TIER_ID="Episodes"><ANNOTATION>
<ALIGNABLE_ANNOTATION ANNOTATION_ID="1" TIME_SLOT_REF1="a" TIME_SLOT_REF2="b"/></ANNOTATION></TIER>
<TIER TIER_ID="FoG kind"><ANNOTATION><REF_ANNOTATION ANNOTATION_ID="2" ANNOTATION_REF="1">
<ANNOTATION_VALUE>akinesia</ANNOTATION_VALUE></REF_ANNOTATION></ANNOTATION></TIER></ANNOTATION_DOCUMENT>"""


def episodes(recording):
    if not recording.labelled:
        return None
    log = LabelLog(50)
    log.add(recording.load())
    return log.timeline().episodes.round(2).tolist()


def applied(labels, recordings):
    pairs = zip(labels.matched_to(recordings), recordings, strict=True)
    return [labelling(each) if labelling else each for labelling, each in pairs]


def recording(name="walk.csv", started_at=None):
    block = Block(Chunk(T_S, np.ones((len(T_S), 1, 3))))
    return Recording.of(StreamInfo(name=name, rate_hz=50, started_at=started_at), block)


@pytest.fixture
def label(tmp_path):
    def apply(content, *names, file="labels.csv", **options):
        recordings = [*map(recording, names or ["walk.csv"])]
        source = content if isinstance(content, pd.DataFrame) else save(tmp_path / file, content)
        return applied(read_labels(source, **options), recordings)

    return apply


@pytest.mark.parametrize(
    "content",
    [
        "file,start,end\nwalk.csv,61,64\n",
        "Study of turning\n\nTrial;FOG onset (s);FOG offset (s)\nWALK;61,0;64,0\n".encode("utf-16"),
        "video,start_ms,end_ms\nC:\\videos\\walk.mp4,61000,64000\n",
        "file,start,end\nwalk,61000,64000\n",
        "file,start,stop\nwalk,1:01,01:04.0\n",
        "file,start,end\nwalk,01:01:00,01:04:00\n",
        "onset\tduration\ttrial_type\n10\t20\tturn\n61\t3\tfreeze\n70\t5\tno freeze\n",
        "start,end,FOG\n10,20,0\n30,40,\n61,64,1\n",
        "start,end,type\n61,62,trembling\n62,64,akinesia\n",
        "tier,begin,end,annotation\nTask,0,90,walk\nFoG,61,64,\n",
        workbook(
            {"Notes": [["by", "video"]], "FOG": [["Trial", "Start", "End"], ["walk", "61", "64"]]}, "xlsx"
        ),
        pd.DataFrame({"trial": ["walk"], "start_s": [61.0], "end_s": [64.0]}),
        ELAN_COLUMNS,
        DOCUMENT,
        '"#file:///v.mp4 -- offset: 0"\r\n\r\nfreeze\t\t00:01:01.000\t61.0\t00:01:04.000\t64.0\t3.0\tx\r\n',
        "Freeze\t12\t61.000\t61000\t64.000\t64000\tturning\nalert\t1.0\t2.0\tx\n",
        "freeze\tbed-3\t61000\t64000\t1\nfreeze\t70.0\t80.0\t0\n",
        '"FOG"\t61,0\t64,0',
        "events\t\t10.0\t20.0\tstart of turn\twalk.eaf\nevents\t\t61.0\t64.0\tFoG\twalk.eaf\n",
    ],
    ids=lambda _: "",
)
def test_one_freeze_however_it_is_written(label, content):
    assert episodes(*label(content)) == [[61, 64]]


def test_tiers_are_the_user_s(label):
    assert episodes(*label(ELAN_COLUMNS, tiers=["gait_task"])) == [[0.5, 90]]
    assert episodes(*label(DOCUMENT, tiers=["Episodes"], offset_s=1)) == [[60, 63]]
    assert episodes(*label("start,end,event\n1,2,block\n3,4,turn\n", tiers=["block"])) == [[1, 2]]


def test_only_what_was_watched_is_labelled(label):
    (recording,) = label("freeze\t16.0\t22.0\t\nfreeze\t32.0\t33.0\t?\nlabelled\t2.0\t40.0\tx\n")
    t = T_S - 500 + 1e-6
    expected = np.select([(t >= 16) & (t < 22), (t >= 32) & (t < 33), (t >= 2) & (t < 40)], [1, -1, 0], -1)
    np.testing.assert_array_equal(recording.load().freeze, expected)


def test_labels_for_one_sensor_hold_for_the_other_sensors_of_its_trial(label):
    sheet = "file,start,end\np1__a__left-ankle.csv,1,2\np2__a__left-ankle.csv,3,4\np2__a__back.csv,5,6\n"
    names = [
        "p1__a__left-ankle",
        "p1__a__right-ankle",
        "p1__b__right-ankle",
        "p2__a__left-ankle",
        "p2__a__back",
    ]
    found = [episodes(each) for each in label(sheet, *(f"{name}.csv" for name in names))]
    assert found == [[[1, 2]], [[1, 2]], [], [[3, 4]], [[5, 6]]]


def test_names_find_their_recordings(label, caplog):
    sheet = "subject,trial,start,end\nP01,1,1,2\n,,3,4\nP01,2,5,6\nP02,1,7,8\nP02,2,,\n"
    names = [
        "P01/t1_left_ankle.csv",
        "P01/t1_back.csv",
        "P01/t2.csv",
        "P02/t01.csv",
        "P02/t2.csv",
        "P02/t12.csv",
    ]
    found = [episodes(each) for each in label(sheet, *(f"/study 1/{name}" for name in names))]
    assert found == [[[1, 2], [3, 4]], [[1, 2], [3, 4]], [[5, 6]], [[7, 8]], [], []]
    assert "count as free of freezes: /study 1/P02/t12.csv." in caplog.text
    for file in ("walk 2_labels.eaf", "other.eaf"):  # by its own name, or its video's
        assert [*map(episodes, label(DOCUMENT, "walk 1.csv", "walk 2.csv", file=file))] == [None, [[61, 64]]]


def test_labels_without_a_recording_or_outside_one_are_named(label, caplog):
    sheet = "file,start,end\na.csv,1,2\na.csv,500,502\na.csv,99,120\nbb.csv,3,4\n"
    assert [*map(episodes, label(sheet, "a.csv", "b.csv"))] == [[[1, 2], [99, 100]], None]
    assert "line 5: no recording matches 'bb.csv'" in caplog.text
    assert "stay unlabelled: b.csv" in caplog.text
    assert "line 3: the label from 500 to 502 s lies outside the recording a.csv" in caplog.text
    assert "line 4: the label from 99 to 120 s lies partly outside" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Gait\t1.0\t2.0\tx", "no annotation on a tier named freeze.*--tier one of: 'Gait'"),
        ("labelled\t0.0\t9.0\nfreeze\t5.0\t2.0\tx", "line 2: there is no begin time with a later end"),
        ("file,start,end\na,5,\n", "line 2: there is no begin time with a later end"),
        ("file,start,end\na,,9\n", "line 2: there is no begin time with a later end"),
        ("file,start,duration\na,,9\n", "line 2: there is no begin time with a later end"),
        ("Time,Behavior,Status\n5,FOG,START\n", "line 2: this event starts and never stops"),
        ("file,start,end\na,soon,9\n", "line 2: 'soon' to '9' are not times"),
        ("file,start frame,end frame\na,5,9\n", "start frame does not count time"),
        ("file,start,end\na/walk,500,502\n", "line 2: the label from 500 to 502 s lies outside"),
        ("file,start,end\nrun,1,2\n", "no label matches a recording: the labels are for 'run'"),
        ("file,start,end\nwalk,1,2\n", "'walk' could be any of 'a/walk.csv', 'b/walk.csv'"),
        ("a,b\n1,2\n", "no columns of start and end times"),
        ("<ANNOTATION_DOCUMENT><TIER", "no ELAN document"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a/>', "DOCTYPE"),
    ],
)
def test_wrong_labels_are_refused(label, content, message):
    with pytest.raises(InputError, match=message):
        label(content, "a/walk.csv", "b/walk.csv")[0].load()


def eaf(*tiers, header="", slots=(10_000, 40_000)):
    """Each tier is its name and its annotations: (id, first slot, last slot, text) or (id, parent, text)."""
    order = "".join(
        f'<TIME_SLOT TIME_SLOT_ID="{n}"' + f' TIME_VALUE="{ms}"' * (ms is not None) + "/>"
        for n, ms in enumerate(slots)
    )

    def note(name, *refs):
        tag = "ALIGNABLE_ANNOTATION" if len(refs) == 3 else "REF_ANNOTATION"
        keys = ["TIME_SLOT_REF1", "TIME_SLOT_REF2"] if len(refs) == 3 else ["ANNOTATION_REF"]
        links = " ".join(f'{key}="{ref}"' for key, ref in zip(keys, refs, strict=False))
        value = f"<ANNOTATION_VALUE>{refs[-1]}</ANNOTATION_VALUE>"
        return f'<ANNOTATION><{tag} ANNOTATION_ID="{name}" {links}>{value}</{tag}></ANNOTATION>'

    body = "".join(f'<TIER TIER_ID="{name}">{"".join(note(*n) for n in own)}</TIER>' for name, *own in tiers)
    return f"<DOCUMENT><HEADER>{header}</HEADER><TIME_ORDER>{order}</TIME_ORDER>{body}</DOCUMENT>"


def linked(name, origin_ms):
    return f'<LINKED_FILE_DESCRIPTOR LINK_URL="file:///d/{name}" TIME_ORIGIN="{origin_ms}"/>'


BORIS = "Observation id,Source,Time offset (s),Media duration (s),Subject,Behavior,Behavior type"
SEEN = "rater 2,player #1:v/walk.mp4,0,100,No focal subject"


@pytest.mark.parametrize(
    "content",
    [
        "onset,duration,description\n5,9,turn\n61,3,FOG\n",
        "Start;End;Code\n5;14;sit\n61;64;FoG_trembling\n",
        "start,end,what,comment\n5,14,door,FOG?\n61,64,freeze,\n",
        "start,end,name\n5,14,turn\n61,64,FOG\n",
        "start,end,comment\n61,62,FOG\n62,64,the same\n",
        "FOG start,FOG end,description\n61,64,turning\n",
        "start,end,event\n0,90,FOG_Course\n61,64,FOG\n",
        f"{BORIS},Start (s),Stop (s),Comment start\n{SEEN},FOG,STATE,61,64,\n{SEEN},cue,POINT,70,NA,\n",
        f"{BORIS},Time,Image index\n{SEEN},turn,START,60,1\n{SEEN},FOG,START,61,2\n{SEEN},cue,POINT,62,3\n"
        f"{SEEN},turn,STOP,63,4\n{SEEN},FOG,STOP,64,5\n",
        "Observation id\tx\n\nTime\tBehavior\tComment\tStatus\n61\tFOG\ta\tSTART\n64\tFOG\tb\tSTOP\n",
        "time,event\n5,turn_start\n9,turn_end\n61,FOG_start\n64,FOG_end\n",
        "# CSV_HEADER = metadata_id,file_list,temporal_segment_start,temporal_segment_end,metadata\n"
        '"a","[""walk.mp4""]",61,64,"{""Act"":""freezing""}"\n"b","[""walk.mp4""]",5,9,"{""Act"":""turn""}"\n',
        '# ATTRIBUTE = {"1":{"aname":"Act","options":{"0":"FOG","1":"turn"}}}\n'
        "# CSV_HEADER = metadata_id,file_list,flags,temporal_coordinates,spatial_coordinates,metadata\n"
        '"a","[""walk.mp4""]",0,"[61,64]","[]","{""1"":""0""}"\n'
        '"b","[""walk.mp4""]",0,"[5,9]","[]","{""1"":""1""}"\n',
        "5,000000\t9,000000\tturn\n61,000000\t64,000000\tFOG\n\\\t3.0\t8.0\n",
        "61.000000\t64.000000\t\n",
        "Time,Duration,Ereignis\n5,9,Drehung\n61,3,FOG_akinetic\n",
        f"start,duration\n{61 / 86400:.9f},3\n",
        "start,duration\ns,s\n61,3\nTotal,3\n",
        "FOG\t12\t61000\t64000\t3000\ttrembling\n",
        "FOG\t7\tAB\t61000\t64000\t2\n",
        f"start,end\n{61 / 86400:.9f},{64 / 86400:.9f}\n",
        "onset,duration,description\n1970-01-01 00:01:01.000,3,FOG\n",
        eaf(("FOG", ("a", 0, 1, "")), header=linked("walk.csv", 2500), slots=(58_500, 61_500)),
        eaf(
            ("Task", ("a", 0, 3, "FOG_Ziegler")),
            ("Phase", ("b", 0, 1, "walk"), ("c", 1, 2, "FOG"), ("d", 2, 3, "walk")),
            slots=(58_000, None, None, 67_000),
        ),
        eaf(
            ("Gait", ("a", 0, 1, "")), ("Part", ("b", "a", "walk"), ("c", "a", "FOG")), slots=(58_000, 64_000)
        ),
    ],
    ids=lambda _: "",
)
def test_one_freeze_among_other_programs_events(label, content):
    assert episodes(*label(content)) == [[61, 64]]


def test_a_name_matches_however_its_accent_is_stored(label):
    assert episodes(*label("file,start,end\nZo\u00eb,1,2\n", "Zoe\u0308.csv")) == [[1, 2]]


def test_each_linked_sensor_has_its_own_origin(label):
    content = eaf(("FOG", ("a", 0, 1, "")), header=linked("a.csv", 1000) + linked("b.csv", 3000))
    found = label(content, "a.csv", "b.csv")
    assert [*map(episodes, found)] == [[[11, 41]], [[13, 43]]]
    assert "TIME_ORIGIN of 1 s" in found[0].notes[0]


@pytest.mark.parametrize(
    "content",
    [
        "Gait_Task\t2.0\t80.0\tFOG_Course\nEvent\t5.0\t9.0\tturn_left\n",
        "Begin Time - ss.msec\tEnd Time - ss.msec\tTask\n2.0\t80.0\tFOG_Ziegler\n",
        eaf(("Trial", ("a", 0, 1, "FOG provoking"))),
    ],
)
@pytest.mark.parametrize("tiers", [(), ["FOG"]])
def test_someone_who_never_froze(label, content, tiers):
    (recording,) = label(content, tiers=tiers)
    assert episodes(recording) == []
    assert "counts as free of freezes" in recording.notes[0]


@pytest.mark.parametrize("content", ["start,end,description\n5,9,turn\n", "start,end,code\n5,9,1\n20,30,2\n"])
def test_events_of_which_none_is_called_a_freeze(label, tmp_path, content):
    with pytest.raises(InputError, match="If nobody froze, give --tier FOG"):
        label(content)
    assert episodes(*label(content, tiers=["FOG"])) == []
    save(tmp_path / "study/a.csv", content)
    save(tmp_path / "study/b.csv", "start,end,description\n5,9,FOG\n")
    found = applied(read_labels(tmp_path / "study"), [recording("a.csv"), recording("b.csv")])
    assert [*map(episodes, found)] == [[], [[5, 9]]]


def test_an_annotation_that_may_be_a_task(label):
    content = "Activity\t2.0\t80.0\tFOG_Ziegler\n"
    with pytest.raises(InputError, match="'FOG_Ziegler' may be a freeze or a task"):
        label(content)
    assert episodes(*label(content, tiers=["FOG"])) == []


def test_a_mistyped_tier_is_not_taken_for_no_freezes(label):
    with pytest.raises(InputError, match="Freezing"):
        label("Freezing\t5.0\t9.0\t\n", tiers=["FOG"])


@pytest.mark.parametrize("rows", ["50,580\n", "10,16\n50,580\n", "10,16\n50,58000\n", "50,58000\n"])
def test_one_mistyped_time_changes_no_other(label, rows):
    with pytest.raises(InputError, match=r"line \d: the label from 50 to 58"):
        label("start,end\n" + rows)[0].load()


def test_what_was_assumed_is_in_the_recording_s_notes(label):
    (found,) = label("start,end,event\n61000,64000,FOG\n5000,9000,turn\n99000,103000,FOG\n")
    found.load()
    assert all(word in " ".join(found.notes) for word in ("'turn'", "milliseconds", "partly outside"))


BEGAN = datetime(2026, 7, 19, 21, 59, tzinfo=UTC)
IN_ROME = Hints(timezone="Europe/Rome")


@pytest.mark.parametrize(
    "content",
    [
        "start,end\n2026-07-19 23:59:50,2026-07-20 00:00:05\n",
        "onset,duration\n2026-07-19T21:59:50Z,15\n",
        "start,end\n19/07/2026 23:59:50,20/07/2026 00:00:05\n",
        "Start Date,End Date\n19.7.2026 23:59:50,20.7.2026 0:00:05\n",
        f"timestamp,duration\n{46223 - 10 / 86400:.10f},15\n",
        "start,end\n23:59:50,00:00:05\n",
        "date,start,duration\n19.07.2026,11:59:50 PM,15\n",
        f"start,end\n{46223 - 10 / 86400:.10f},{46223 + 5 / 86400:.10f}\n",
        f"start,end\n{BEGAN.timestamp() + 50},{BEGAN.timestamp() + 65}\n",
    ],
)
def test_clock_times_label_a_dated_recording(tmp_path, content):
    labels = read_labels(save(tmp_path / "labels.csv", content), hints=IN_ROME)
    (found,) = applied(labels, [recording(started_at=BEGAN)])
    assert episodes(found) == [[50, 65]]
    assert "read as clock times" in found.notes[-1]


def test_clock_times_that_cannot_be_placed(label, tmp_path):
    with pytest.raises(InputError, match="does not say when it began"):
        label("onset,duration\n2026-07-19 10:00:00,5\n")
    with pytest.raises(InputError, match="--date-order"):
        label("onset,duration\n05/07/2026 10:00:00,5\n")
    assert episodes(*label("onset,duration\n10:01:01,3\n", offset_s=36_000)) == [[61, 64]]
    day = replace(recording(started_at=BEGAN - timedelta(hours=9)), duration_s=86_400)
    with pytest.raises(InputError, match="both as clock times and as times since the start"):
        read_labels(save(tmp_path / "a.csv", "onset,duration\n16:00:00,5\n")).matched_to([day])


def test_a_label_across_the_cut_between_two_files_is_no_fault(tmp_path, caplog):
    sheet = save(tmp_path / "diary.csv", "patient,onset,duration\nP1,2026-07-19T22:00:35Z,12\n")

    def labelled(apart_s):
        parts = [recording(f"P1/{n}.csv", started_at=BEGAN + timedelta(seconds=n * apart_s)) for n in (0, 1)]
        return [*map(episodes, applied(read_labels(sheet), parts))]

    assert labelled(100) == [[[95, 100]], [[0, 7]]]
    assert not caplog.text
    assert labelled(104) == [[[95, 100]], [[0, 3]]]
    assert "partly outside the recording 0.csv" in caplog.text


def test_a_person_s_diary_is_shared_among_their_recordings(tmp_path, caplog):
    sheet = "patient,onset,duration\nP1,2026-07-19T21:59:10Z,5\nP1,2026-07-20T21:59:30Z,2\n"
    days = [recording(f"P1/day{n}.csv", started_at=BEGAN + timedelta(days=n)) for n in range(3)]
    found = applied(read_labels(save(tmp_path / "diary.csv", sheet)), days)
    assert [*map(episodes, found)] == [[[10, 15]], [[30, 32]], []]
    assert not caplog.text
    own = read_labels(save(tmp_path / "P1.csv", sheet.replace("P1,", "").replace("patient,", "")))
    assert [*map(episodes, applied(own, days))] == [[[10, 15]], [[30, 32]], []]
