"""A Mosquitto for the gateways and devices of configuration files: its logins, access rules and settings."""

import getpass
import os
import secrets
import shutil
import subprocess
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ...rt.errors import InputError
from ...rt.events import checked_id
from ...rt.mqtt import topics
from ...rt.mqtt.topics import Leaf
from ..config.file import Config

DASHBOARD = "ward-dashboard"
SETTINGS_FILE = "mosquitto.conf"
_HEADING = "# Written by `fogwatch broker`, which replaces it at each start.\n"
_DEVICE_READS = (Leaf.CUE, Leaf.BEAT, Leaf.ALERT, Leaf.STATE)
_DEVICE_WRITES = (Leaf.PLAYER, Leaf.SAMPLES, Leaf.BUTTON)
_DASHBOARD_WRITES = (Leaf.MARK, Leaf.PLAYER)
# Installers leave these off the PATH.
_PROGRAM_FOLDERS = ["/usr/sbin", "/usr/local/sbin", "/opt/homebrew/sbin", r"C:\Program Files\mosquitto"]


@dataclass(frozen=True, kw_only=True)
class Listener:
    host: str
    port: int
    cert_file: Path | None = None
    key_file: Path | None = None


def program(name: str) -> str:
    """Find `mosquitto` or `mosquitto_passwd`. Raises `InputError`."""
    if found := shutil.which(name, path=os.pathsep.join([*os.get_exec_path(), *_PROGRAM_FOLDERS])):
        return found
    remedy = "Install Mosquitto 2: `sudo apt install mosquitto`, `brew install mosquitto`, or mosquitto.org."
    raise InputError(f"the program {name} was not found", remedy)


def gateway_login(config: Config) -> str:
    """The user name of this file's gateway. Raises `InputError` if it cannot be one."""
    return checked_id(config.mqtt.username or config.mqtt.gateway or "gateway", "user name")


def access_rules(configs: Sequence[Config]) -> dict[str, list[str]]:
    """Mosquitto's rules by login: one for each gateway, one for each patient's devices, and the dashboard's.

    Raises `InputError` if two of different kinds would share a name.
    """
    gateways: dict[str, list[str]] = {}
    devices: dict[str, list[str]] = {}
    for config in configs:
        # Without a setting, the gateway's ID depends on the computer that it runs on.
        own = topics.gateway(config.mqtt.gateway, topics.GatewayLeaf.STATUS).rpartition("/")[0]
        rules = gateways.setdefault(gateway_login(config), [])
        rules.append(f"readwrite {own}/#")
        rules += [f"write {config.mqtt.home_assistant_prefix}/#"] * config.mqtt.home_assistant
        for entry in config.patients:
            rules.append(f"readwrite {topics.ROOT}/{entry.id}/#")
            devices[entry.id] = [f"read {topics.patient(entry.id, leaf)}" for leaf in _DEVICE_READS]
            devices[entry.id] += [f"write {topics.patient(entry.id, leaf)}" for leaf in _DEVICE_WRITES]
    names = [name.lower() for name in (*gateways, *devices, DASHBOARD)]  # they are file names too
    if shared := next((name for name in names if names.count(name) > 1), None):
        remedy = "Change the patient's ID, or `username` under [mqtt]."
        raise InputError(f"two logins would be called {shared}", remedy)
    dashboard = [
        f"read {topics.ROOT}/#",
        *(f"write {topics.patient(None, leaf)}" for leaf in _DASHBOARD_WRITES),
        f"write {topics.gateway(None, topics.GatewayLeaf.REQUEST)}",
    ]
    prefixes = {config.mqtt.home_assistant_prefix for config in configs if config.mqtt.home_assistant}
    dashboard += [f"read {prefix}/#" for prefix in sorted(prefixes)]  # Home Assistant uses this login too
    return gateways | devices | {DASHBOARD: dashboard}


def password_file(folder: Path, login: str) -> Path:
    return folder / "logins" / login


def write_folder(folder: Path, rules: Mapping[str, Sequence[str]], listener: Listener) -> None:
    """Write all that Mosquitto needs into `folder`, for its owner alone. A login keeps its password.

    Raises `InputError` if the folder holds anything else, and OSError if it cannot be written.
    """
    settings = folder / SETTINGS_FILE
    ours = settings.is_file() and settings.read_bytes().startswith(_HEADING.rstrip().encode())
    if folder.exists() and not ours and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError("this was not made by `fogwatch broker`", "Give --folder a new folder.", folder)
    text = _settings(folder.absolute(), listener)
    folder.mkdir(parents=True, exist_ok=True)
    folder.chmod(0o700)
    _write(settings, text)
    blocks = [f"\nuser {login}\n" + "".join(f"topic {rule}\n" for rule in rules[login]) for login in rules]
    _write(folder / "access.acl", _HEADING + "".join(blocks))
    _write(folder / "passwords", "".join(f"{login}:{_password(folder, login)}\n" for login in rules))
    hashing = subprocess.run(
        [program("mosquitto_passwd"), "-U", folder.absolute() / "passwords"], capture_output=True, text=True
    )
    if hashing.returncode:
        raise InputError(
            f"mosquitto_passwd failed ({hashing.stderr.strip()})", "Reinstall Mosquitto.", folder
        )


def _password(folder: Path, login: str) -> str:
    path = password_file(folder, login)
    if not path.exists():
        path.parent.mkdir(exist_ok=True)
        _write(path, f"{secrets.token_hex(12)}\n")
    password = path.read_text(encoding="utf-8-sig", errors="replace").rstrip("\r\n")
    if (
        not (password.isascii() and password.isprintable() and password.split() == [password])
        or ":" in password
    ):
        remedy = "Write one word of ASCII with no colon, or delete the file to get a new password."
        raise InputError("this cannot be a password", remedy, path)
    return password


def _settings(folder: Path, listener: Listener) -> str:
    settings = {
        "listener": f"{listener.port} {listener.host}",
        "certfile": listener.cert_file and listener.cert_file.absolute(),
        "keyfile": listener.key_file and listener.key_file.absolute(),
        "allow_anonymous": "false",
        "password_file": folder / "passwords",
        "acl_file": folder / "access.acl",
        # Started by root, it would change to a user that cannot read the folder.
        "user": getpass.getuser() if hasattr(os, "geteuid") and os.geteuid() == 0 else None,
        "set_tcp_nodelay": "true",
        "max_packet_size": topics.MAX_PACKET_BYTES,
        "max_queued_messages": 100_000,
        "persistence": "true",
        "persistence_location": f"{folder}{os.sep}",
        "persistent_client_expiration": "7d",
    }
    lines = [f"{key} {value}" for key, value in settings.items() if value]
    if wrong := next((line for line in lines if not line.isprintable()), None):
        raise InputError(f"Mosquitto cannot take the setting {wrong!r}", "Choose a name without line breaks.")
    return _HEADING + "".join(f"{line}\n" for line in lines)


def _write(path: Path, text: str) -> None:
    path.touch(0o600)
    path.write_text(text, encoding="utf-8", newline="\n")
