"""`fogwatch review`"""

import asyncio
import logging
import sys
import webbrowser
from collections.abc import Sequence
from typing import Any

import click

from ..config import reading
from ..config.detection import DETECTOR_FLAGS
from ..config.settings import with_flags
from ..gateway.outputs.dashboard import Dashboard
from ..offline import Request
from ..review.api import MAX_BODY_BYTES, STATIC, ReviewApi
from ..review.finding import find_reviewables
from ..running import run_until_stopped
from ..terminal import progress_bar
from ..web.server import listening, page_app

log = logging.getLogger(__name__)

DEFAULT_PORT = 8767


@click.command()
@click.argument("paths", nargs=-1, required=True, metavar="FILE|FOLDER...")
@click.option("--port", type=click.IntRange(0, 65535), help=f"Default: {DEFAULT_PORT}, or a free one.")
@click.option("--browser/--no-browser", default=None, help="Open the page. Default: at a terminal.")
@with_flags([reading.PLACEMENT], DETECTOR_FLAGS, reading.FLAGS)
def command(paths: Sequence[str], port: int | None, browser: bool | None, **flags: Any) -> None:
    """Check and correct the episodes of sessions or other recordings on a page, until Ctrl-C.

    Corrections are saved beside each recording as NAME.review.json. The recording never changes.
    """
    reviewables = find_reviewables(Request(paths, flags))
    api = ReviewApi(reviewables)
    if len(reviewables) == 1:  # of several, the page says which one cannot be read
        with progress_bar() as bar:
            bar.add_task("Opening", total=None)
            api.opened(0)
    run_until_stopped(serve(api, port, sys.stdout.isatty() if browser is None else browser))


async def serve(api: ReviewApi, port: int | None, browser: bool) -> None:
    token = Dashboard().checked_token()
    app = page_app(api.routes, STATIC, token=token, max_body_bytes=MAX_BODY_BYTES)
    ports = (DEFAULT_PORT, 0) if port is None else (port,)
    async with listening(app, "127.0.0.1", ports, remedy="Give --port a free port.") as url:
        asks = " and asks for the dashboard's token" if token else ""
        log.info("The review page is at %s%s\nEach change is saved at once. Ctrl-C ends.", url, asks)
        if browser:
            asyncio.get_running_loop().run_in_executor(None, webbrowser.open, str(url))
        await asyncio.Event().wait()
