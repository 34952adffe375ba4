"""What fogwatch refuses in lsl_api.cfg, against what liblsl itself makes of it."""

import subprocess
import sys

import pytest
from click.testing import CliRunner
from pylsl.lib import lib

from fogwatch.app.cli import cli
from fogwatch.devices.lsl.settings import checked_settings
from fogwatch.rt.errors import InputError

THROWN_AWAY = [
    "[multicast",
    "[ports]\nIPv6 = off",
    "[ports]\nIPv6 = Disable",
    "[lab]\n# note",
    "[lab]\n  ; note",
    "  [lab]",
    "\ufeff[lab]",
    "[lab]\nA = 1\nA = 2",
    "[lab]\nA = 1\n[ports]\n[lab] ; again\nA = 2",
    "[lab]\nA =",
    "[multicast]\nResolveScope = machine ; only here",
    "[multicast]\nAddressesOverride = {localhost}",
    "[multicast]\nInterfaces = {eth0}",
    "[multicast]\nIPv6MulticastGroup = none",
    "[log]\nlevel = -4",
]
PASSED_OVER = [
    "[multicast]\nresolvescope = machine",
    "[Multicast]\nResolveScope = machine",
    "[multicast]\nAddressesOverride = 127.0.0.1",
]
SOUND = [
    "; süd\r\n[ports] ; note\r\nIPv6=disabled\r\n\r\n[multicast]\r\nGlobalAddresses = {}\r\n",
    "[multicast]\n  MachineAddresses = {127.0.0.1, FF31:113D:6FDD:2C17:A643:FFE2:1BD1:3CD2}",
    "[lab]\nKnownPeers = {localhost}\n[log]\nlevel = 0",
]


@pytest.fixture
def settings(tmp_path, monkeypatch):
    monkeypatch.setenv("LSLAPICFG", str(path := tmp_path / "lsl_api.cfg"))
    return path


def liblsl_throws_it_away():
    """This call loads the settings, and opens no socket."""
    code = "import ctypes, sys; ctypes.CDLL(sys.argv[1]).lsl_protocol_version()"
    said = subprocess.run(
        [sys.executable, "-S", "-c", code, lib._name], capture_output=True, check=True
    ).stderr
    return b"rolling back to defaults" in said


@pytest.mark.parametrize("text", THROWN_AWAY + PASSED_OVER)
def test_a_line_that_liblsl_would_not_obey_is_refused(text, settings):
    settings.write_bytes(text.encode())
    with pytest.raises(InputError, match=f"line {len(text.splitlines())}: liblsl would not obey"):
        checked_settings()
    assert liblsl_throws_it_away() == (text in THROWN_AWAY)


@pytest.mark.parametrize("text", SOUND)
def test_a_sound_file_passes(text, settings):
    settings.write_bytes(text.encode())
    assert checked_settings()
    assert not liblsl_throws_it_away()


def test_a_named_file_that_is_missing_is_refused(settings):
    with pytest.raises(InputError, match="cannot read its settings"):
        checked_settings()


@pytest.mark.parametrize(
    ("command", "code"),
    [("run --lsl a", 2), ("run --serial none --lsl-markers m", 2), ("doctor --lsl-type a", 1)],
)
def test_no_command_goes_on_to_use_lsl(command, code, settings, monkeypatch):
    for name in ("StreamOutlet", "ContinuousResolver"):
        monkeypatch.delattr(f"pylsl.{name}")
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={settings.parent}/no-bus")
    settings.write_text("[ports]\nIPv6 = off\n")
    result = CliRunner().invoke(cli, [*command.split(), "--broker", "none"])
    assert result.exit_code == code
    assert "Set IPv6 to one of" in result.output
