from fogwatch.devices.metamotion.alarms import BoardAlarms
from fogwatch.devices.metamotion.faults import link_dropped


def changes(report, values):
    return [(value, health.active) for value in values for health in report(value) if health.alarm]


def test_readings_near_a_limit_do_not_make_an_alarm_flicker():
    assert changes(BoardAlarms("a").battery, [50, 16, 15, 17, 14, 20, 90]) == [(15, True), (90, False)]
    assert changes(BoardAlarms("a").loss, [None, 0, 2.9, 3.1, 2.5, 8, None, 1]) == [(3.1, True), (1, False)]


def test_a_cause_is_told_once_in_each_outage():
    alarms = BoardAlarms("a")
    assert alarms.live() == []
    for _ in range(2):
        assert [len(alarms.lost(link_dropped())) for _ in range(3)] == [1, 0, 0]
        assert [health.active for health in alarms.live() + alarms.live()] == [False]
