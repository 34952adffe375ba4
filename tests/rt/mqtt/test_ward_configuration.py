"""The Mosquitto configuration in docs/, as it is shipped, but for its folder and its port."""

import shutil
import signal
import subprocess
from pathlib import Path

import aiomqtt
import pytest
from click.testing import CliRunner

from fogwatch.app.cli import cli
from fogwatch.app.gateway.outputs.mqtt import Mqtt
from fogwatch.replay.readers.plain_csv import write_plain_csv
from fogwatch.replay.simulate.gait import simulate
from fogwatch.rt.errors import InputError
from fogwatch.rt.mqtt import link
from fogwatch.rt.mqtt.topics import MAX_PACKET_BYTES, MAX_PAYLOAD_BYTES
from support.gateway import gateway, until
from support.mosquitto import Mosquitto, make_certificates

DOCS = Path(__file__).parents[3] / "docs"
PASSWORD = "correct horse"


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ward")
    shipped = (DOCS / "mosquitto/mosquitto.conf").read_text().replace("/etc/mosquitto/fogwatch", str(folder))
    broker = Mosquitto(folder, shipped.replace("listener 8883\n", ""))
    shutil.copy(DOCS / "mosquitto/access.acl", folder)
    make_certificates(folder)
    (folder / "passwords").touch()
    for user in ["gateway-east", "bed-3", "ward-dashboard"]:
        subprocess.run(["mosquitto_passwd", "-b", folder / "passwords", user, PASSWORD], check=True)
    broker.url, broker.ca = f"mqtts://localhost:{broker.port}", folder / "ca.crt"
    with broker:
        yield broker


@pytest.fixture(autouse=True)
def password(monkeypatch):
    monkeypatch.setenv("FOGWATCH_MQTT_PASSWORD", PASSWORD)


def login(ward, user):
    return Mqtt(broker=ward.url, username=user, ca_file=ward.ca).remote().client()


def east(ward, patients):
    settings = {"username": "gateway-east", "gateway": "gateway-east", "ca_file": ward.ca}
    return gateway(ward.url, patients, mqtt=settings)


async def read_until(client, payload):
    heard = []
    async for message in client.messages:
        heard.append((message.topic.value, message.payload.decode()))
        if heard[-1][1] == payload:
            break
    return heard


async def test_a_cueing_device_hears_only_its_own_patient_and_gives_no_cues(ward):
    async with login(ward, "bed-3") as device, login(ward, "ward-dashboard") as dashboard:
        for client in (device, dashboard):
            await client.subscribe("#", qos=1)
        async with east(ward, ["bed-3", "bed-4"]) as running:
            await running.connected()
            await device.publish("fogwatch/bed-3/cue", "from the device", qos=1)
            await dashboard.publish("fogwatch/bed-3/cue", "from the dashboard", qos=1)
            await dashboard.publish("fogwatch/bed-3/mark", "a mark", qos=1)
            other = running.emit("freeze_start", "bed-4", episode="e1")
            all_heard = await read_until(dashboard, other.to_json())
            own = running.emit("freeze_start", "bed-3", episode="e2")
            heard = await read_until(device, own.to_json())
    assert {topic for topic, _ in heard} == {"fogwatch/bed-3/state", "fogwatch/bed-3/alert"}
    assert ("fogwatch/bed-3/mark", "a mark") in all_heard
    assert "fogwatch/_gateway/gateway-east/status" in dict(all_heard)
    assert "fogwatch/bed-3/cue" not in dict(all_heard)


async def test_the_shipped_limit_lets_the_largest_payload_through_and_no_larger_packet(ward):
    async with login(ward, "bed-3") as device, login(ward, "ward-dashboard") as dashboard:
        await dashboard.subscribe("fogwatch/+/samples", qos=1)
        await device.publish("fogwatch/bed-3/samples", bytes(MAX_PAYLOAD_BYTES), qos=1)
        assert len((await anext(dashboard.messages)).payload) == MAX_PAYLOAD_BYTES
        with pytest.raises(aiomqtt.MqttError):
            await device.publish("fogwatch/bed-3/samples", bytes(MAX_PACKET_BYTES), qos=1)


async def test_a_patient_missing_from_the_access_rules_raises_an_alarm(ward, monkeypatch):
    monkeypatch.setattr(link, "TICK_S", 0.3)
    async with east(ward, ["bed-3", "bed-9"]) as running:
        (alarm,) = await until(lambda: running.alarms("access"))
    assert "published for bed-9," in alarm.details["message"]


async def test_a_live_gateway_with_the_wrong_password_says_so_once_and_gets_in_when_it_is_right(
    ward, monkeypatch
):
    def set_password(text):
        subprocess.run(
            ["mosquitto_passwd", "-b", ward.ca.with_name("passwords"), "gateway-east", text], check=True
        )
        ward.process.send_signal(signal.SIGHUP)

    monkeypatch.setenv("FOGWATCH_MQTT_PASSWORD", "new secret")
    ward.kill()
    try:
        async with east(ward, ["bed-3"]) as running:
            await until(lambda: running.alarms("broker"))
            ward.start()
            await until(lambda: len(running.alarms("broker")) > 1)
            set_password("new secret")
            await until(lambda: len(running.alarms("broker")) > 2)
    finally:
        set_password(PASSWORD)
    absent, refused, connected = running.alarms("broker")
    assert "Cannot reach" in absent.details["message"]
    assert "refused the user name or the password" in refused.details["message"]
    assert "secret" not in refused.to_json()
    assert not connected.details["active"]


@pytest.mark.parametrize(
    ("arguments", "secret", "said"),
    [
        (
            "--broker {url} --mqtt-ca {ca} --mqtt-username gateway-east",
            "wrong secret",
            "FOGWATCH_MQTT_PASSWORD",
        ),
        ("--broker {url} --mqtt-ca {ca}", "wrong secret", "refused the user name or the password"),
        ("--broker {url} --mqtt-username gateway-east", PASSWORD, "is not trusted"),
        ("--broker mqtts://127.0.0.1:{port} --mqtt-ca {ca}", PASSWORD, "is not trusted (IP address mismatch"),
        ("--broker mqtt://localhost:{port}", PASSWORD, "whether it needs mqtts://"),
    ],
)
@pytest.mark.parametrize("command", ["replay", "listen"])
def test_a_wrong_login_exits_with_the_cause_and_the_remedy(ward, tmp_path, command, arguments, secret, said):
    write_plain_csv(simulate(duration_s=5), tmp_path / "walk.csv")
    words = [command, *arguments.format(url=ward.url, ca=ward.ca, port=ward.port).split()]
    words += [str(tmp_path / "walk.csv"), "--detector", "freeze-index"] * (command == "replay")
    result = CliRunner().invoke(cli, words, env={"FOGWATCH_MQTT_PASSWORD": secret})
    assert result.exit_code == 2
    assert said in result.stderr
    assert secret not in result.output


async def test_a_client_certificate_is_presented(ward, tmp_path):
    folder = ward.ca.parent
    tls = f"cafile {ward.ca}\ncertfile {folder}/broker.crt\nkeyfile {folder}/broker.key"
    with Mosquitto(tmp_path, f"{tls}\nrequire_certificate true\nuse_identity_as_username true") as strict:
        settings = {"broker": f"mqtts://localhost:{strict.port}", "ca_file": ward.ca}
        await (
            Mqtt(**settings, cert_file=folder / "broker.crt", key_file=folder / "broker.key").remote().check()
        )
        with pytest.raises(InputError, match="client certificate"):
            await Mqtt(**settings).remote().check()
