"""`fogwatch assess`: each study is imported only when it is run."""

import importlib

import click

STUDIES = {
    "onset": "Movement onset after a go signal (Onay and Karaçalı).",
    "tremor": "Rest tremor of both hands (de Araújo et al.).",
    "force-timing": "Stride timing from foot forces (Ölmez et al.).",
    "force-texture": "Local binary patterns of foot forces (Özel et al.).",
}


class Studies(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(STUDIES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in STUDIES:
            return None
        module = importlib.import_module(f"..reports.studies.{cmd_name.replace('-', '_')}", __package__)
        study: click.Command = module.command
        return study

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Studies"):
            formatter.write_dl(list(STUDIES.items()))


@click.group("assess", cls=Studies, subcommand_metavar="STUDY DIR [OPTIONS]")
def command() -> None:
    """Rerun a published study on a cohort, and see how much of it holds for new people.

    The results describe groups. They are not a diagnosis.
    """
