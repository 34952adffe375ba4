"""`fogwatch schema`"""

import json

import click

from ..builders.schema import document, messages


@click.command(epilog=f"The messages: {', '.join(messages())}.")
@click.argument("name", required=False, metavar="[MESSAGE]", type=click.Choice(list(messages())))
def command(name: str | None) -> None:
    """Print the JSON Schema of one message, or of all. `x-topic` gives each one's MQTT topic."""
    click.echo(json.dumps(document(name), indent=2))
