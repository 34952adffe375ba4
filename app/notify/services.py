"""One address of a message service, reached through Apprise. The address is a secret, and stays in here."""

import asyncio
import logging
import re
import threading
from concurrent.futures import Future

import apprise

from ...rt.errors import InputError

ANSWER_WITHIN_S = 30.0
"""Apprise gives up on a silent server after 4 s. This is for one that answers a byte at a time."""

# Their messages quote addresses.
for _library in ("apprise", "urllib3"):
    logging.getLogger(_library).propagate = False
    logging.getLogger(_library).addHandler(logging.NullHandler())

# With no logo, the carer's app fetches nothing. With no time limit, Apprise starts no thread of its own.
_ASSET = apprise.AppriseAsset(
    app_id="fogwatch",
    app_desc="fogwatch",
    app_url="",
    image_url_mask="",
    image_url_logo="",
    service_timeout=0,
)


class Service:
    """`place` says which address it is, such as "address 2". Raises `InputError` for a bad one."""

    def __init__(self, url: str, place: str) -> None:
        try:
            plugin = apprise.Apprise.instantiate(url.strip(), asset=_ASSET)
        except Exception:  # its text could quote the address
            plugin = None
        if plugin is None:
            remedy = (
                "Give an Apprise address, such as ntfys://SERVER/TOPIC, or jsons://HOST/PATH for a webhook. "
                "It is not shown here, because it may hold a secret."
            )
            raise InputError(f"{place} for messages is not understood", remedy)
        self.name = f"{plugin.service_name} ({place})"
        """Safe to show and to store."""
        self._apprise = apprise.Apprise(plugin, asset=_ASSET)

    async def send(self, title: str, body: str, *, urgent: bool) -> str | None:
        """Try once. Return None if the service took the message, and otherwise why it did not."""
        problem = Future[str | None]()
        problem.set_running_or_notify_cancel()
        # A daemon, and not the loop's own pool: a service that hangs must not keep fogwatch from stopping.
        threading.Thread(
            target=lambda: problem.set_result(self._send(title, body, urgent)), name="notify", daemon=True
        ).start()
        try:
            return await asyncio.wait_for(asyncio.wrap_future(problem), ANSWER_WITHIN_S)
        except TimeoutError:
            return "it did not answer"

    def _send(self, title: str, body: str, urgent: bool) -> str | None:
        kind = apprise.NotifyType.WARNING if urgent else apprise.NotifyType.INFO
        try:
            result = self._apprise.notify(body, title, kind, body_format=apprise.NotifyFormat.TEXT)
        except Exception as error:
            return f"Apprise failed with {type(error).__name__}"
        if result:
            return None
        status = re.search(r"error=(\d{3})\b", " ".join(entry.message for entry in result.logs()))
        return f"it refused, with HTTP status {status[1]}" if status else "it did not answer, or refused"
