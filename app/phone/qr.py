"""A patient's link, drawn for the terminal."""

import io
import sys

import click
import segno


def qr_code(link: str) -> str:
    """Lines of block characters that a phone's camera can read."""
    segno.make_qr(link, error="l").terminal(drawing := io.StringIO(), compact=True, border=2)
    lines = drawing.getvalue().splitlines()
    if sys.stderr.isatty():  # white on black, whatever the terminal's own colours are
        lines = [click.style(line, fg="bright_white", bg="black") for line in lines]
    return "\n".join(lines)
