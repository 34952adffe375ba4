"""Reads lsl_api.cfg as liblsl does.

At one mistake, liblsl throws the whole file away and multicasts to the network, and markers hold patients'
IDs. So a file that it would not obey is refused before any stream is opened or looked for.
"""

import ipaddress
import os
import re
from pathlib import Path

from ...rt.errors import InputError

_BLANK = " \t\r\n"
_SCOPES = ("machine", "link", "site", "organization", "global")
_CHOICES = {
    "ports.IPv6": ("disable", "allow", "force", "disabled", "allowed", "forced"),
    "multicast.ResolveScope": _SCOPES,
}
_ADDRESS_SETS = (
    *(f"multicast.{scope.title()}Addresses" for scope in _SCOPES),
    "multicast.AddressesOverride",
    "multicast.Interfaces",
)
_CONFINING = (*_CHOICES, *_ADDRESS_SETS, "multicast.TTLOverride", "multicast.ListenAddress")


def settings_file() -> Path | None:
    """The file that liblsl takes its settings from, or is told to."""
    if named := os.environ.get("LSLAPICFG"):
        return Path(named)
    places = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")
    return next((Path(place) for place in map(os.path.expanduser, places) if os.path.lexists(place)), None)


def checked_settings() -> dict[str, str]:
    """The values by `section.Key`. Raises `InputError` for a file or a line that liblsl would ignore."""
    if (path := settings_file()) is None:
        return {}
    try:
        lines = path.read_bytes().decode("latin-1").split("\n")
    except OSError as error:
        cause = f"liblsl cannot read its settings ({error.strerror})"
        raise InputError(cause, "Check the file, and LSLAPICFG.", path) from None
    section, values = "", dict[str, str]()
    for number, line in enumerate(lines, 1):
        name, _, value = (part.strip(_BLANK) for part in line.partition("="))
        if line.startswith(";") or not line.strip(_BLANK):
            continue
        if heading := re.match(r"\[([^]]*)]", line):
            section = f"{heading[1]}."
            continue
        if remedy := _form_mistake(line, name, value) or _value_mistake(section + name, value, values):
            cause = "liblsl would not obey this file, and would announce streams to the whole network"
            raise InputError(cause, remedy, path, f"line {number}")
        values[section + name] = value
    return values


def _form_mistake(line: str, name: str, value: str) -> str | None:
    if line.startswith(("\xef\xbb\xbf", "\xff\xfe", "\xfe\xff")):
        return "Save it as UTF-8 without a byte order mark."
    if line.lstrip().startswith("["):
        return "Write a section as [name], starting in the first column."
    if not (name and value):
        return "Write KEY = VALUE, and start a comment with ; in the first column."
    return None


def _value_mistake(key: str, value: str, earlier: dict[str, str]) -> str | None:
    name = key.rpartition(".")[2]
    if key in earlier:
        return f"Give {name} once."
    for right in _CONFINING:
        section, _, spelling = right.partition(".")
        if key != right and name.lower() == spelling.lower():
            return f"Write it as {spelling}, under [{section}]."
    if key in _CHOICES and value not in _CHOICES[key]:
        return f"Set {name} to one of {', '.join(_CHOICES[key])}, with nothing after it."
    if key in _ADDRESS_SETS and not _is_address_set(value):
        return f"Give {name} numeric addresses in braces, such as {{127.0.0.1}}."
    if key == "multicast.IPv6MulticastGroup" and not _is_address_set(f"{{FF02:{value}}}"):
        return f"Give {name} the last seven groups of an IPv6 address."
    if key == "log.level" and (level := re.match(r"[-+]?\d+", value)) and not -3 <= float(level[0]) <= 9:
        return "Give a level from -3 to 9."
    return None


def _is_address_set(value: str) -> bool:
    try:
        for address in filter(None, map(str.strip, value[1:-1].split(","))):
            ipaddress.ip_address(address)
    except ValueError:
        return False
    return value.startswith("{") and value.endswith("}")
