"""Where and how to listen for phones."""

from pathlib import Path

from pydantic import Field

from ..config.settings import Section

DEFAULT_PORT, DEFAULT_PUSH_PORT = 8443, 8444


class PhoneSettings(Section):
    host: str | None = Field(default=None, min_length=1)
    port: int | None = Field(default=None, ge=0, le=65535)
    push_port: int | None = Field(default=None, ge=0, le=65535)
    certificate: Path | None = None
    key: Path | None = None
    name: str | None = Field(
        default=None, max_length=253, pattern=r"^[A-Za-z0-9-]{1,63}(\.[A-Za-z0-9-]{1,63})*$"
    )

    @property
    def ports(self) -> tuple[int, ...]:
        """To try in turn; 0 is any free one."""
        return (DEFAULT_PORT, 0) if self.port is None else (self.port,)

    @property
    def push_ports(self) -> tuple[int, ...]:
        return (DEFAULT_PUSH_PORT, 0) if self.push_port is None else (self.push_port,)
