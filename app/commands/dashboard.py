"""`fogwatch dashboard`"""

from typing import Any

import click

from ...rt.mqtt.broker import Broker
from ..config.settings import nested, validated, with_flags
from ..dashboard.remote import RemoteWard
from ..gateway.outputs.dashboard import SERVER_FLAGS, Dashboard
from ..gateway.outputs.mqtt import CLIENT_FLAGS, Mqtt
from ..running import run_until_stopped


@click.command()
@with_flags(CLIENT_FLAGS, SERVER_FLAGS)
def command(**flags: Any) -> None:
    """Show every patient of every gateway on a broker, until Ctrl-C.

    Without --broker, it waits for the embedded broker of a gateway on this computer.
    """
    tables = nested(flags)
    broker = validated(Mqtt, tables.get("mqtt", {})).to_listen_to()
    run_until_stopped(show_ward(broker, validated(Dashboard, tables.get("dashboard", {}))))


async def show_ward(broker: Broker, settings: Dashboard) -> None:
    remote = RemoteWard(broker)
    async with settings.serving(remote):
        await remote.run()
