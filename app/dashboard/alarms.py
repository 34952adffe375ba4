"""The technical alarms that stand, for one tile or for the whole page."""

from collections.abc import Mapping

from ...rt.events import Event, new_id


class Alarms:
    """Each raising has its own id, so that silencing one does not silence the next."""

    def __init__(self) -> None:
        self._messages: dict[str, str] = {}
        self._ids: dict[str, str] = {}

    def replace(self, messages: Mapping[str, str]) -> bool:
        """True if that changed anything."""
        before, self._messages = self._messages, dict(messages)
        self._ids = {key: self._ids.get(key) or new_id() for key in messages}
        return self._messages != before

    def hear(self, event: Event) -> None:
        if alarm := event.details.get("alarm"):
            key = f"{event.details.get('sensor', '')}/{alarm}"
            others = {other: message for other, message in self._messages.items() if other != key}
            raised = {key: event.details.get("message") or alarm} if event.details.get("active") else {}
            self.replace(others | raised)

    def forget_sensors(self) -> None:
        self.replace({key: message for key, message in self._messages.items() if key.startswith("/")})

    def view(self) -> list[dict[str, str]]:
        return [{"id": self._ids[key], "message": message} for key, message in self._messages.items()]
