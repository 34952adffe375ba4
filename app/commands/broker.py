"""`fogwatch broker`"""

import ipaddress
import json
import logging
import signal
import socket
import subprocess
from collections.abc import Sequence
from pathlib import Path

import click
import psutil

from ...rt.errors import InputError
from ...rt.mqtt.broker import PORT, TLS_PORT, Broker
from ..builders import mosquitto
from ..config.file import Config, read
from ..config.settings import validated
from ..gateway.outputs.mqtt import NO_BROKER
from ..loopback import is_loopback
from ..running import STOP_SIGNALS

log = logging.getLogger(__name__)

_PEM = click.Path(exists=True, dir_okay=False, path_type=Path)


@click.command()
@click.argument("paths", nargs=-1, required=True, metavar="CONFIG...")
@click.option(
    "--host",
    type=ipaddress.ip_address,
    default="127.0.0.1",
    metavar="ADDRESS",
    help="Where to listen: 0.0.0.0 lets in devices on the network. Default: 127.0.0.1.",
)
@click.option("--port", type=click.IntRange(1, 65535), metavar="PORT", help="Default: the one in CONFIG.")
@click.option(
    "--folder",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="For its settings, passwords and stored messages. Default: `broker`, beside CONFIG.",
)
@click.option("--cert", "cert_file", type=_PEM, help="The broker's certificate, to use TLS.")
@click.option("--key", "key_file", type=_PEM, help="The certificate's key.")
def command(
    paths: Sequence[str],
    host: ipaddress.IPv4Address | ipaddress.IPv6Address,
    port: int | None,
    folder: Path | None,
    cert_file: Path | None,
    key_file: Path | None,
) -> None:
    """Run Mosquitto, with logins and access rules for the gateways and devices of each CONFIG."""
    configs = {path: validated(Config, read(path), path) for path in paths}
    for path, config in configs.items():
        if not config.patients:
            raise InputError("there is no patient to make a login for", "Add a [[patients]] table.", path)
    named = [Broker.at(url) for each in configs.values() if (url := each.mqtt.broker) and url != NO_BROKER]
    if bool(cert_file) != bool(key_file) or (not cert_file and any(each.secure for each in named)):
        raise InputError("TLS needs the broker's certificate and its key", "Give both --cert and --key.")
    port = port or (named[0].port if named else TLS_PORT if cert_file else PORT)
    listener = mosquitto.Listener(host=str(host), port=port, cert_file=cert_file, key_file=key_file)
    folder = folder or Path(paths[0]).parent / "broker"
    program, rules = mosquitto.program("mosquitto"), mosquitto.access_rules(list(configs.values()))
    _check_free(listener)
    mosquitto.write_folder(folder, rules, listener)

    own, *others = _addresses(listener)
    click.echo(f"Starting Mosquitto at {', '.join([own, *others])}. The logins, and their passwords' files:")
    for login in rules:
        click.echo(f"  {login:<{max(map(len, rules))}}  {mosquitto.password_file(folder, login)}")
    for path, config in configs.items():
        if not (config.mqtt.broker and config.mqtt.username):
            login = mosquitto.gateway_login(config)
            file = json.dumps(str(mosquitto.password_file(folder, login).absolute()), ensure_ascii=False)
            click.echo(f"For `fogwatch run` to use it, put this under [mqtt] in {path}:")
            click.echo(f'  broker = "{own}"\n  username = "{login}"\n  password_file = {file}')
    if is_loopback(listener.host):
        log.info("Only this computer can connect. For devices on the network, add --host 0.0.0.0.")
    elif not cert_file:
        log.warning("Without --cert and --key, passwords and messages cross the network unencrypted.")
    _run([program, "-c", str(folder / mosquitto.SETTINGS_FILE)])


def _check_free(listener: mosquitto.Listener) -> None:
    """Before any file is replaced, since the port may belong to a broker that uses them."""
    family = socket.AF_INET6 if ":" in listener.host else socket.AF_INET
    try:
        socket.create_server((listener.host, listener.port), family=family).close()
    except OSError as error:
        reason = str(error.strerror).partition(" (while")[0]
        remedy = (
            "Stop what uses it (installing Mosquitto often starts one), or give another --port or --host."
        )
        raise InputError(f"cannot listen on {listener.host}:{listener.port} ({reason})", remedy) from None


def _addresses(listener: mosquitto.Listener) -> list[str]:
    """Where clients can reach it; first, from this computer."""
    hosts = [listener.host]
    if ipaddress.ip_address(listener.host).is_unspecified:
        found = [each for interface in psutil.net_if_addrs().values() for each in interface]
        hosts = ["::1" if ":" in listener.host else "127.0.0.1"]
        hosts += [
            each.address for each in found if each.family == socket.AF_INET and not is_loopback(each.address)
        ]
    return [Broker(host=host, port=listener.port, secure=bool(listener.cert_file)).url for host in hosts]


def _run(words: list[str]) -> None:
    stopped = False

    def stop(_number: int, _frame: object) -> None:
        nonlocal stopped
        stopped = True
        process.terminate()

    with subprocess.Popen(words) as process:
        # Mosquitto takes a hang-up for "reload", and would outlive the terminal.
        for number in (*STOP_SIGNALS, getattr(signal, "SIGHUP", signal.SIGTERM)):
            signal.signal(number, stop)
    if process.returncode and not stopped:
        raise InputError(f"Mosquitto has stopped with code {process.returncode}", "Its last lines say why.")
