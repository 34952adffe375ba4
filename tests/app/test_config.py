import re
from pathlib import Path
from typing import get_origin

import pytest
from click.testing import CliRunner
from pydantic import BaseModel

from fogwatch.app.cli import cli
from fogwatch.app.commands import replay, run
from fogwatch.app.config import file as config
from fogwatch.rt.errors import InputError
from fogwatch.rt.health import Alarm
from fogwatch.rt.samples import Placement

DOCS = Path(__file__).parents[2] / "docs"
WARD = """\
version = 1
[mqtt]
broker = "none"
[detection]
detector = "freeze-index"
threshold = 2.0
filter = "wavelet"
[cue.patients.bed-3]
tempo_bpm = 90

[[patients]]
id = "bed-3"
name = "Süd – 3"
sensors = [{ble = "c0:00:00:00:00:01", placement = "Ankle"}, {lsl = "hip", placement = "back"}]

[[patients]]
id = "bed-4"
detection.sensitivity = "quiet"
[[patients.sensors]]
lsl = "imu"
acc_unit = "mg"
"""


@pytest.fixture
def plan(tmp_path):
    def planned(text=WARD, flags=None, encoding="utf-8", **choices):
        (tmp_path / "ward.toml").write_bytes(text.encode(encoding))
        return config.plan(str(tmp_path / "ward.toml"), flags or {}, **choices)

    return planned


def sources_of(entry):
    return [sensor.source(entry.id) for sensor in entry.sensors]


def test_a_patient_s_settings_override_the_common_ones(plan):
    three, four = plan().patients
    assert (three.detection.threshold, three.detection.filter) == (2.0, "wavelet")
    assert (four.detection.threshold, four.detection.sensitivity) == (None, "quiet")
    assert four.detection.filter == "wavelet"
    assert [source.name for source in sources_of(three)] == ["C0:00:00:00:00:01", "hip"]


def test_a_file_with_every_key_of_the_first_release_is_read_whole():
    planned = config.plan(str(Path(__file__).with_name("version-1.toml")), {})
    three, four = planned.patients
    assert (three.detection.detector, three.detection.threshold) == ("general", 0.4)
    assert (four.detection.detector, four.detection.threshold) == ("freeze-index", None)
    assert (three.sensors[0].gyro_range_dps, four.sensors[0].gravity) == (500, False)
    assert (planned.cue.tempo_bpm, planned.mqtt.gateway) == (90, "east")


def test_flags_override_the_file_for_every_patient(plan):
    flags = {"detection": {"sensitivity": "sensitive"}, "mqtt": {"broker": "mqtt://127.0.0.1:1"}}
    planned = plan(flags=flags | {"sensors": {"acc_unit": "g", "range_g": 16}})
    assert {(p.detection.sensitivity, p.detection.threshold) for p in planned.patients} == {
        ("sensitive", None)
    }
    assert planned.mqtt.broker == "mqtt://127.0.0.1:1"
    tuned = [(sensor.acc_unit, sensor.range_g) for patient in planned.patients for sensor in patient.sensors]
    assert tuned == [(None, 16), ("g", None), ("g", None)]


def test_one_patient_can_be_picked_and_given_other_sensors(plan):
    planned = plan(patient="bed-4", placement=Placement.THIGH, flags={"sensors": {"lsl": ["a@b", "c@Back"]}})
    (four,) = planned.patients
    assert [(sensor.lsl, sensor.placement) for sensor in four.sensors] == [("a@b", "thigh"), ("c", "back")]
    assert four.detection.sensitivity == "quiet"
    with pytest.raises(InputError, match="Add --patient: bed-3, bed-4"):
        plan(flags={"sensors": {"lsl": ["a"]}})
    with pytest.raises(InputError, match="no patient 'bed-5'"):
        plan(patient="bed-5")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_it_opens_as_windows_saves_it(plan, encoding, newline):
    assert plan(WARD.replace("\n", newline), encoding=encoding) == plan()


def test_secrets_come_from_the_environment_and_are_not_shown(plan, monkeypatch):
    text = WARD.replace("Süd – 3", "$${KEPT} $5") + '[dashboard]\ntoken = "${WARD_TOKEN}"\n'
    monkeypatch.delenv("WARD_TOKEN", raising=False)
    with pytest.raises(InputError, match=r"dashboard\.token: the environment variable WARD_TOKEN is not set"):
        plan(text)
    monkeypatch.setenv("WARD_TOKEN", secret := 'a"long-${enough}-secret-0123456789')
    planned = plan(text)
    assert planned.dashboard.token.get_secret_value() == secret
    assert planned.patients[0].name == "${KEPT} $5"
    assert "secret-0123" not in repr(planned)


def test_paths_in_the_file_count_from_the_file_and_those_in_flags_do_not(plan, tmp_path):
    text = WARD + '[record]\npath = "sessions"\n'
    assert plan(text).record.path == tmp_path / "sessions"
    assert plan(text, {"record": {"path": "here"}}).record.path == Path("here")
    with pytest.raises(InputError, match=re.escape(str(tmp_path / "models" / "own"))):
        plan(WARD.replace('"freeze-index"', '"models/own"'))


@pytest.mark.parametrize(
    ("right", "wrong", "expected"),
    [
        ("version = 1", "version = 2", "version: the file's version is 2"),
        ("version = 1", 'version = "1"', "version: the version is text.*without quotes"),
        ("version = 1", "version\xa0= 1", r"line 1, .*no-break space \(U\+00A0\)"),
        ('"quiet"', '"quiet"\u200b', "line 18, .*zero width space"),
        ("version = 1", "```toml\nversion = 1", "line 1, .*Markdown fence"),
        ('acc_unit = "mg"', 'acc_unit = "mg"\n```', "line 22, .*Markdown fence"),
        ('acc_unit = "mg"', "gravity = False", "line 21, .*in lower case"),
        ("[mqtt]", "[mqtt", "line 2, .*close every bracket"),
        ('"none"', "none", "line 3, .*straight quotes"),
        ('lsl = "imu"', 'lsl = "imu"\nserial = "COM3"', "needs exactly one of"),
        ('acc_unit = "mg"', "baud = 9600", "`baud` is a setting of a serial port only"),
        (
            'lsl = "imu"',
            "mqtt_samples = true\n[[patients.sensors]]\nmqtt_samples = true",
            "already given to bed-4",
        ),
        ("threshold", "treshold", r"detection\.treshold: there is no such setting"),
        ("2.0", "nan", r"detection\.threshold"),
        ('"quiet"', '"calm"', r"patients\[2\]\.detection\.sensitivity"),
        ('"Ankle"', '"knee"', r"patients\[1\]\.sensors\[1\]\.placement"),
        ('"mg"', '"volts"', r"patients\[2\]\.sensors\[1\]\.acc_unit: 'volts' is not"),
        ('acc_unit = "mg"', "columns = [1, 2]", r"sensors\[1\]\.columns: it takes three"),
        ('acc_unit = "mg"', "range_g = 4", "`range_g` is a setting of a board only"),
        ('lsl = "imu"', "", r"patients\[2\]\.sensors\[1\]: a sensor needs"),
        ("c0:00:00:00:00:01", "c0:00", r"patients\[1\]\.sensors\[1\]: .*address"),
        ('id = "bed-4"', 'id = "../4"', r"patients\[2\]\.id: '\.\./4' cannot be"),
        ('id = "bed-4"', "", r"patients\[2\]\.id"),
        ('id = "bed-4"', 'id = "BED-3"', r"patients\[2\]\.id: BED-3 is listed twice"),
        ('"imu"', '"hip"', r"patients\[2\]\.sensors\[1\]: .*already given to bed-3"),
        ('lsl = "imu"\nacc_unit = "mg"', 'ble = "C0:00:00:00:00:01"', "already given to bed-3"),
        (
            '[[patients.sensors]]\nlsl = "imu"\nacc_unit = "mg"',
            "",
            "patient bed-4: the patient has no sensor",
        ),
        ("[[patients.sensors]]", "[patients.sensors]", r"Write \[\[patients\.sensors\]\]"),
        ("patients.bed-3]", "patients.bed-9]", r"cue\.patients\.bed-9: there is no such patient"),
        ('"freeze-index"', '"freeze-idnex"', "detection of patient bed-3: .*freeze-idnex"),
        ('"none"', "“none”", "line 3, column 10: this is not valid TOML"),
        ("version = 1", "version = 1\nversion = 1", "line 2.*each key once"),
        ("[mqtt]\nbroker", "mqtt", "mqtt: "),
    ],
)
def test_a_mistake_is_named_by_its_key(plan, right, wrong, expected):
    assert right in WARD
    with pytest.raises(InputError, match=rf"ward\.toml, .*{expected}"):
        plan(WARD.replace(right, wrong))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a = " + "[" * 5000 + "]" * 5000, "line 1: .*limit of 10"),
        ("\na = " + "{a = " * 5000, "line 2: .*limit of 10"),
        ("a." * 20_000 + "a = 1", "limit of 10"),
        ("[" + '"a" . ' * 20_000 + "a]", "limit of 10"),
        ("# note\n" * 200_000, "limit of 1 MB"),
        ("version = " + "9" * 5000, "thousands of digits"),
    ],
    ids=["lists", "tables", "dotted key", "dotted heading", "size", "number"],
)
def test_a_file_past_a_limit_is_refused(plan, text, expected):
    with pytest.raises(InputError, match=expected):
        plan(text)


@pytest.mark.parametrize("quote", ['"', "'", '"""', "'''"])
def test_text_and_comments_are_not_held_to_the_limits(plan, quote):
    name = "[[[[[[[[[[[[ a.b.c.d.e.f.g.h.i.j.k.l\xa0```"
    assert plan(WARD.replace('"Süd – 3"', f"{quote}{name}{quote} # {name}")).patients[0].name == name


def test_both_ankles_and_a_pocket_can_be_given_in_flags_or_in_the_file(plan):
    boards = ["C0:00:00:00:00:01@ankle", "C0:00:00:00:00:02@ankle"]
    (flagged,) = plan("", flags={"sensors": {"ble": boards, "serial": ["COM3@pocket"]}}).patients
    (listed,) = plan(
        '[[patients]]\nid = "patient"\nsensors = [{ble = "C0:00:00:00:00:01", placement = "ankle"},'
        '{ble = "C0:00:00:00:00:02", placement = "ankle"}, {serial = "COM3", placement = "pocket"}]'
    ).patients
    assert flagged == listed
    assert [source.placement for source in sources_of(listed)] == ["ankle", "ankle", "pocket"]


def test_each_patient_s_samples_come_on_a_topic_of_their_own(plan):
    text = "".join(f'[[patients]]\nid = "{id}"\nsensors = [{{mqtt_samples = true}}]\n' for id in "ab")
    names = [sources_of(entry)[0].name for entry in plan(text).patients]
    assert names == ["fogwatch/a/samples", "fogwatch/b/samples"]


def test_a_missing_calibration_is_reported_at_the_start(plan, tmp_path):
    with pytest.raises(InputError, match=re.escape(str(tmp_path / "bed-4.json"))):
        plan(WARD.replace('detection.sensitivity = "quiet"', 'detection.calibration = "bed-4.json"'))


def test_two_patients_may_share_a_stream_by_different_channels(plan):
    text = WARD.replace('lsl = "hip"', 'lsl = "imu", columns = [1, 2, 3]') + "columns = [4, 5, 6]\n"
    assert len(plan(text).patients) == 2


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("", "there is no sensor to watch"),
        ("nowhere.toml", "nowhere.toml"),
        ("--lsl a --lsl a@back", "given twice"),
        ("--lsl a --detector nonsense", "nonsense"),
        ("--lsl a --patient a/b", "cannot be a patient ID"),
        ("--lsl a --acc-unit 0", "--acc-unit: "),
        ("--lsl a --range 4", "--range is for a board"),
        ("--ble C0:00:00:00:00:01 --rate 64", "Choose one of 25, 50"),
        ("--mqtt-samples", "samples over MQTT need a broker"),
        ("--serial a --serial ./a", "given twice"),
        ("--lsl a --baud 9600", "--baud is for a serial port"),
        ("--lsl a --speed 2", "No such option"),
    ],
)
def test_bad_flags_exit_with_2(arguments, expected):
    result = CliRunner().invoke(cli, ["run", "--broker", "none", *arguments.split()])
    assert result.exit_code == 2
    assert expected in result.stderr


def test_run_has_all_of_replay_s_options_but_those_about_files():
    replays, runs = ({flag for p in module.command.params for flag in p.opts} for module in (replay, run))
    about_files = {
        "files",
        "--speed",
        "--to-lsl",
        "--freeze-column",
        "--stream",
        "--go-marker",
        "--acc-zero",
        "--date-order",
        "--timezone",
    }
    assert replays - runs <= about_files


def settings_of(model, table=""):
    """Each setting's dotted key and default."""
    for name, field in model.model_fields.items():
        key, mentioned = f"{table}.{name}".lstrip("."), list(config.kinds(field.annotation))
        inner = [kind for kind in mentioned if isinstance(kind, type) and issubclass(kind, BaseModel)]
        if not inner or get_origin(field.annotation) is dict or key == "patients.detection":
            yield key, field.default
        else:
            yield from settings_of(inner[0], key)


def test_the_manual_lists_exactly_the_settings_that_there_are_with_their_flags_and_defaults():
    documented, table = {}, ""
    for line in (DOCS / "configuration.md").read_text("utf-8").splitlines():
        if line.startswith("##"):
            table = "".join(re.findall(r"`\[+([\w.]+)\]+`", line))
        elif row := re.fullmatch(r"\| `([\w.]+)` \| (?:`(.*?)` )?\| (.*) \|", line):
            documented[f"{table}.{row[1]}".lstrip(".")] = row[2], row[3]
    defaults = dict(settings_of(config.Config))
    assert documented.keys() == defaults.keys() - {"version"}

    flags = {p.name.replace("__", "."): p.opts + p.secondary_opts for p in run.command.params}
    flags |= {"sensors.placement": flags["placement"], "id": flags["patient"]}
    for key, (flag, meaning) in documented.items():
        assert flag in flags.get(key.removeprefix("patients."), [None]), key
        default = defaults[key]
        if isinstance(default, str | int | float) and default != "" and not isinstance(default, bool):
            assert meaning.endswith(f"(`{default}`)" if isinstance(default, str) else f"({default:g})"), key


def test_the_manual_lists_every_alarm_of_a_sensor():
    assert set(re.findall(r"^\| `(\w+)` \|", (DOCS / "live.md").read_text("utf-8"), re.MULTILINE)) >= set(
        Alarm
    )


def test_the_manual_s_example_is_valid(plan):
    example = re.search(r"```toml\n(.*?)```", (DOCS / "configuration.md").read_text("utf-8"), re.DOTALL)
    assert [entry.id for entry in plan(example[1]).patients] == ["bed-3", "bed-4"]
