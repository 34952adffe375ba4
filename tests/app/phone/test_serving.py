"""The server, its certificate and its links, over loopback."""

import socket
import ssl
import stat
from datetime import timedelta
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
from fogwatch.app.phone.qr import qr_code
from fogwatch.app.phone.routes import MAX_REPORT_BYTES
from fogwatch.rt.errors import InputError
from fogwatch.rt.samples import STANDARD_GRAVITY_M_S2
from support.gateway import signal, until
from support.phone import push, report, watching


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
        assert other == (200, {"state": "unknown", "alarms": [], "cue": None})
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
            (link.with_name("t" * 16), 401),
            (link.with_path("/api/report"), 404),
            (link, 200),
        ]:
            async with http.post(url, json=message) as response:
                assert response.status == status
        await until(lambda: gateway.of("freeze_start", "bed-1"))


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
