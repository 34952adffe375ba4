"""The server, its certificate and its links, over loopback."""

import socket
import ssl
import stat
import time
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import aiohttp
import psutil
import pytest
import segno
from yarl import URL

from fogwatch.app.folders import state_folder
from fogwatch.app.gateway.outputs.phone import Phone
from fogwatch.app.phone import certificate, serving
from fogwatch.app.phone.network import local_addresses
from fogwatch.app.phone.routes import MAX_REPORT_BYTES
from fogwatch.app.phone.serving import qr_code
from fogwatch.app.printing import stderr
from fogwatch.models.freeze.calibration import Calibration
from fogwatch.rt.errors import InputError
from fogwatch.rt.events import Event, EventType
from fogwatch.rt.live.supervisor import STEADY_S
from fogwatch.rt.samples import STANDARD_GRAVITY_M_S2
from support.cli import free_port
from support.gateway import signal, until
from support.phone import links_in, push, report, watching
from support.ward import Room


def patient(id, sensor="phone = true", name=""):
    return f'[[patients]]\nid = "{id}"\nname = "{name}"\n[[patients.sensors]]\n{sensor}\n'


TWO_PHONES = patient("bed-1", name="First") + patient("bed-2", name="Second")
FREEZE_G = signal(("walking", 4), ("freezing", 5))[:, 0]


@pytest.fixture
async def http():
    async with aiohttp.ClientSession() as client:
        yield client


async def ask(http, link, path, trusted=None, **options):
    """As the page at `link` would, but checking the certificate. Gives the status and the answer."""
    url, tls = URL(link), ssl.create_default_context(cafile=trusted or state_folder() / "phone.pem")
    headers = {"Authorization": f"Bearer {url.fragment}"}
    method = "POST" if options else "GET"
    async with http.request(method, url.with_path(path), headers=headers, ssl=tls, **options) as response:
        is_json = response.content_type == "application/json"
        return response.status, await (response.json() if is_json else response.text())


async def test_a_calibration_decides_the_placement_so_no_choice_ends_the_watch(capsys, tmp_path, http):
    made = Calibration(
        architecture="swing", method="labelled", sensors=[{"placement": "ankle"}], threshold_shift=0
    )
    (tmp_path / "ankle.json").write_text(made.model_dump_json())
    toml = 'detection.calibration = "ankle.json"\n' + patient("bed-1")
    async with watching(capsys, tmp_path, toml, "swing") as (gateway, links):
        assert (await ask(http, links["bed-1"], "/api/wearer"))[1]["placement"] == "ankle"
        await ask(http, links["bed-1"], "/api/report", json=report(FREEZE_G[:500], placement="pocket"))
        await until(lambda: hasattr(gateway, "info"))
        assert gateway.info.placements == ("ankle",)


async def test_a_calibration_for_another_place_never_ends_a_phones_watch(tmp_path, http):
    def calibrated(name, placement):
        sensors = [{"placement": placement}]
        made = Calibration(architecture="swing", method="labelled", sensors=sensors, threshold_shift=0)
        (tmp_path / name).write_text(made.model_dump_json())
        return f'detection.calibration = "{name}"\n' + patient("bed-1")

    async def reload(text):
        room.path.write_text(text)
        await room.admissions.reload()

    async def worn_at(from_s, rate_hz):
        sent = report(FREEZE_G[:300], from_s, rate_hz=rate_hz, placement="pocket")
        await ask(http, room.session.phone_links["bed-1"], "/api/report", json=sent)
        assert room.admissions.watches.failures == {}
        info = room.session.runtime.watches["bed-1"].pipeline.info
        return *info.placements, round(info.rate_hz)

    room = Room(tmp_path, {}, phone={"host": "127.0.0.1", "port": 0})
    room.path.write_text(calibrated("first.json", "ankle"))
    async with room.running():
        await reload(calibrated("second.json", "thigh"))  # before the phone's first samples
        assert await worn_at(0, 60) == ("thigh", 60)
        await reload(calibrated("second.json", "back"))  # over the file that is in use
        assert "is refused" in room.session.runtime.alarms.get("configuration").details["message"]
        assert await worn_at(100, 50) == ("thigh", 50)
        await reload(patient("bed-1"))
        assert await worn_at(200, 50) == ("pocket", 50)


async def test_each_link_reaches_its_own_patient_and_no_other(capsys, tmp_path, http):
    async with watching(capsys, tmp_path, TWO_PHONES) as (gateway, links):
        assert "Listening for phones on this computer alone, at 127.0.0.1" in gateway.said
        assert (await ask(http, links["bed-2"], "/api/wearer"))[1]["name"] == "Second"
        assert "First" not in (await ask(http, links["bed-1"], "/"))[1]
        for wrong in ("", "0" * 32):
            link = URL(links["bed-1"]).with_fragment(wrong)
            assert (await ask(http, link, "/api/wearer"))[0] == 401
            assert (await ask(http, link, "/api/report", json=report()))[0] == 401

        await ask(http, links["bed-1"], "/api/report", json=report(FREEZE_G, rate_hz=100))
        await until(lambda: gateway.of("freeze_start", "bed-1"))
        other = await ask(http, links["bed-2"], "/api/report", json=report(phone="two"))
        assert (other[1]["state"], other[1]["cue"], other[1]["episode"]) == ("unknown", None, None)
        assert (await ask(http, links["bed-1"], "/api/report", json=report(phone="two")))[0] == 409
    assert not gateway.of("freeze_start", "bed-2")


async def test_a_bad_message_or_a_flood_troubles_one_link_alone(capsys, tmp_path, http, monkeypatch):
    async with watching(capsys, tmp_path, TWO_PHONES) as (gateway, links):
        link = links["bed-1"]
        assert (await ask(http, link, "/api/report", data=b"{"))[0] == 400
        assert (await ask(http, link, "/api/report", data=b" " * (MAX_REPORT_BYTES + 1)))[0] == 413
        assert (await ask(http, link, "/api/report", json=report(), compress=True))[0] == 411
        monkeypatch.setattr("fogwatch.devices.phone.pairing.MAX_BYTES_A_SECOND", 1000)
        assert (await ask(http, link, "/api/report", json=report(FREEZE_G)))[0] == 429
        assert (await ask(http, links["bed-2"], "/api/report", json=report()))[0] == 200
    assert [alarm.patient for alarm in gateway.alarms("malformed")] == ["bed-1"]


async def test_sensor_logger_pushes_a_freeze_to_a_link_that_stays_the_same(capsys, tmp_path, http):
    toml = patient("bed-1", f'sensor_logger = true\nsecret = "{"s" * 16}"')
    async with watching(capsys, tmp_path, toml) as (gateway, links):
        link = URL(links["bed-1"])
        assert (link.scheme, link.path) == ("http", "/push/" + "s" * 16)
        assert "without encryption" in gateway.said
        message = push(1.7e9, totalacceleration=FREEZE_G * STANDARD_GRAVITY_M_S2)
        for url, status in [
            (link.with_name("t" * 16), 499),  # the only status whose text the app shows
            (link.with_path("/api/report"), 404),
            (link, 200),
        ]:
            async with http.post(url, json=message) as response:
                assert response.status == status
        await until(lambda: gateway.of("freeze_start", "bed-1"))


@pytest.mark.parametrize(("expires_in_s", "played"), [(60, True), (-1, False)])
async def test_a_cue_that_has_expired_never_reaches_the_page(capsys, tmp_path, http, expires_in_s, played):
    now = datetime.now(UTC)
    cue = {"command": "start", "cue_id": "c", "episode": "e", "tempo_bpm": 90, "max_duration_s": 60}
    cue["expires"] = (now + timedelta(seconds=expires_in_s)).isoformat()
    async with watching(capsys, tmp_path, patient("bed-1")) as (gateway, links):
        event = Event(type=EventType.CUE, patient="bed-1", source="phone", t=0, time=now, details=cue)
        gateway.session.runtime.emit(event)
        assert bool((await ask(http, links["bed-1"], "/api/report", json=report()))[1]["cue"]) == played


async def test_a_link_belongs_to_one_stay_and_outlasts_a_restart_and_a_new_name(capsys, tmp_path, http):
    def printed():
        stderr.drain(30)
        return links_in(capsys.readouterr().err)

    async def wearer(link):
        return await ask(http, link, "/api/wearer")

    phone = {"sensor": "phone = true"}
    room = Room(
        tmp_path, {"bed-1": phone | {"name": "Ann"}}, phone={"host": "127.0.0.1", "port": free_port()}
    )
    async with room.running():
        link = printed()["bed-1"]
        stay = (await wearer(link))[1]["stay"]
    async with room.running():
        assert printed() == {"bed-1": link}
        await room.ask("change", "bed-1", name="Anne")
        assert (await wearer(link))[1].items() >= {"name": "Anne", "stay": stay}.items()
        await room.reload({"bed-1": phone | {"name": "Ann"}, "bed-2": phone})
        assert list(printed()) == ["bed-2"]
        await room.ask("discharge", "bed-1")
        assert (await wearer(link))[0] == 401
        await room.ask("admit", "bed-1", name="Bo")
        assert (await wearer(printed()["bed-1"]))[1]["name"] == "Bo"
        assert (await wearer(link))[0] == 401


async def test_a_backlog_and_its_notes_are_recorded_once_at_their_true_times_and_never_cued(
    capsys, tmp_path, http
):
    acc_g = signal(("walking", 10), ("freezing", 8), ("walking", 8))[:, 0]
    notes = [
        {"id": "a" * 32, "kind": "beat", "at_s": 1012.5, "alert_s": 1012.4, "tempo_bpm": 90},
        {"id": "b" * 32, "kind": "false", "at_s": 1025, "alert_s": 1012.4},
        {"id": "c" * 32, "kind": "dose", "at_s": 1003},
    ]
    room = Room(tmp_path, {"bed-1": {"sensor": "phone = true"}}, phone={"host": "127.0.0.1", "port": 0})
    async with room.running():
        stderr.drain(30)
        link, began = links_in(capsys.readouterr().err)["bed-1"], time.time() - 3600

        async def send(*samples, **more):
            message = report(*samples, rate_hz=100, sent_s=1000 + time.time() - began, **more)
            return (await ask(http, link, "/api/report", json=message))[1]

        for first in (0, 1300):
            answer = await send(acc_g[first : first + 1300], 1000 + first / 100, more=True)
            assert (answer["state"], answer["cue"]) == ("unknown", None)
        while len((answer := await send(notes=notes))["receipts"]) < len(notes):
            pass
        assert answer["receipts"]["c" * 32]
    assert not [cue for cue in room.events("cue") if cue.details["command"] == "start"]
    (stream,) = room.streams()
    assert len(stream.recording.load().chunk) == len(acc_g)
    start, beat, verdict, dose = [
        next(e for e in stream.events if e.type == "freeze_start"),
        *(next(e for e in stream.events if e.id == note["id"]) for note in notes),
    ]
    assert start.details["late_s"] > 3000
    assert beat.details["episode"] == verdict.details["episode"] == start.details["episode"]
    times_s = [event.time.timestamp() - began for event in (start, beat, verdict, dose)]
    assert times_s == pytest.approx([12, 12.5, 25, 3], abs=2)
    assert len(room.events("mark")) == 2


async def test_a_long_backlog_is_neither_a_flood_nor_a_slow_gateway(capsys, tmp_path, http, monkeypatch):
    monkeypatch.setattr("fogwatch.rt.live.supervisor.BEHIND_LOOP_S", 60)  # however busy this machine is
    acc_g = signal(("walking", 5))[:, 0]
    async with watching(capsys, tmp_path, patient("bed-1")) as (gateway, links):
        began_s, stamp_s = time.monotonic(), 0
        while (since_s := time.monotonic() - began_s) < 2 * STEADY_S:
            message = report(acc_g, stamp_s, rate_hz=100, sent_s=3600 + since_s, more=True)
            stamp_s += 5 * ((await ask(http, links["bed-1"], "/api/report", json=message))[0] == 200)
    assert stamp_s > 0
    assert not gateway.alarms("flood") + gateway.alarms("behind")


async def test_a_certificate_of_ones_own_serves_the_page_and_the_app(capsys, tmp_path, http):
    certificate.keep_self_signed(tmp_path / "both.pem", "localhost")
    public, marker, private = (tmp_path / "both.pem").read_text().partition("-----BEGIN PRIVATE")
    (tmp_path / "own.crt").write_text(public)
    (tmp_path / "own.key").write_text(marker + private)
    toml = '[phone]\ncertificate = "own.crt"\nkey = "own.key"\nname = "localhost"\n'
    toml += patient("bed-1") + patient("bed-2", "sensor_logger = true")
    async with watching(capsys, tmp_path, toml) as (_, links):
        assert all(link.startswith("https://localhost:") for link in links.values())
        assert (await ask(http, links["bed-1"], "/api/wearer", tmp_path / "own.crt"))[0] == 200
    assert not (state_folder() / "phone.pem").exists()


def test_the_certificate_is_private_and_kept_until_it_nears_its_end(tmp_path, monkeypatch):
    certificate.keep_self_signed(path := tmp_path / "new" / "phone.pem", "127.0.0.1")
    first = certificate.fingerprint(path)
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    certificate.keep_self_signed(path, "localhost")
    assert certificate.fingerprint(path) == first
    monkeypatch.setattr(certificate, "_RENEW_BEFORE", timedelta(days=825))
    certificate.keep_self_signed(path, "localhost")
    assert certificate.fingerprint(path) != first


@pytest.mark.parametrize(
    ("toml", "said"),
    [
        ('[phone]\ncertificate = "absent.pem"\n' + TWO_PHONES, "absent.pem: the certificate cannot be read"),
        ('[phone]\ncertificate = "phones.toml"\n' + TWO_PHONES, "not a certificate"),
        ('[phone]\ncertificate = "a.pem"\nkey = "b.pem"\n' + TWO_PHONES, "b.pem: there is no usable key"),
        ('[phone]\ncertificate = "expired.pem"\n' + TWO_PHONES, "the certificate expired on"),
        ('[phone]\nkey = "a.pem"\n' + TWO_PHONES, "a key but no certificate"),
        (TWO_PHONES.replace("true", f'true\nsecret = "{"s" * 16}"'), "bed-1 and bed-2 have the same secret"),
        (TWO_PHONES + "[[patients.sensors]]\nphone = true", "bed-2 has the sensor 'phone' twice"),
    ],
    ids=lambda value: value[-30:].strip(),
)
async def test_mistakes_are_named(capsys, tmp_path, monkeypatch, toml, said):
    for name, days in [("a", 100), ("b", 100), ("expired", -0.5)]:
        monkeypatch.setattr(certificate, "_LIFETIME", timedelta(days=days))
        certificate.keep_self_signed(tmp_path / f"{name}.pem", "localhost")
    with pytest.raises(InputError, match=said):
        async with watching(capsys, tmp_path, toml):
            pass


def test_wifi_is_preferred_and_a_public_address_is_never_chosen(monkeypatch):
    """Nothing is bound here."""
    cards = {"lo": "127.0.0.1", "docker0": "172.17.0.1", "eth0": "10.0.0.5", "eth1": "8.8.8.8"}
    cards |= {"wlan0": "192.168.1.20", "wlan1": "192.168.2.2", "usb0": "169.254.3.4"}
    addresses = {name: [SimpleNamespace(family=socket.AF_INET, address=at)] for name, at in cards.items()}
    monkeypatch.setattr(psutil, "net_if_addrs", lambda: addresses)
    monkeypatch.setattr(
        psutil, "net_if_stats", lambda: {n: SimpleNamespace(isup=n != "wlan1") for n in cards}
    )
    assert local_addresses() == ["192.168.1.20", "10.0.0.5", "172.17.0.1"]
    assert serving._addresses(Phone()) == ("192.168.1.20", "192.168.1.20")
    assert serving._addresses(Phone(host="0.0.0.0")) == ("0.0.0.0", "192.168.1.20")
    addresses = {"eth1": addresses["eth1"]}
    with pytest.raises(InputError, match="no local network"):
        serving._addresses(Phone())


def test_the_drawing_is_the_links_code_with_light_modules_as_blocks():
    link = "https://127.0.0.1:8443/#" + "0" * 32
    lines = qr_code(link).splitlines()
    dark = [[char not in ("█", half) for char in line] for line in lines for half in "▀▄"]
    assert dark[:-1] == [list(map(bool, row)) for row in segno.make_qr(link, error="l").matrix_iter(border=2)]
