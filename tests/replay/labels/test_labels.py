"""Label sheets and ELAN files, put on recordings."""

import numpy as np
import pandas as pd
import pytest

from fogwatch.replay.labels import read_labels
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


@pytest.fixture
def label(tmp_path):
    def apply(content, *names, file="labels.csv", **options):
        block = Block(Chunk(T_S, np.ones((len(T_S), 1, 3))))
        recordings = [
            Recording.of(StreamInfo(name=name, rate_hz=50), block) for name in names or ["walk.csv"]
        ]
        source = content if isinstance(content, pd.DataFrame) else save(tmp_path / file, content)
        return read_labels(source, **options).applied_to(recordings)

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
