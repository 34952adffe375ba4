"""The addresses at which a phone on the same network could reach this computer."""

import ipaddress
import re
import socket

import psutil

_VIRTUAL = re.compile(r"docker|br-|veth|virbr|vmnet|vmware|vbox|virtualbox|u?tun|tap|wg|zt|lx[cd]", re.I)
_WIRELESS = re.compile(r"wl|wi-?fi|en0$", re.I)


def local_addresses() -> list[str]:
    """Private IPv4 addresses, the likeliest first: Wi-Fi, then cable, then containers and VPNs."""
    working = {name for name, stats in psutil.net_if_stats().items() if stats.isup}
    found = [
        (bool(_VIRTUAL.match(name)), not _WIRELESS.match(name), address.address)
        for name, addresses in psutil.net_if_addrs().items()
        for address in addresses
        if name in working and address.family == socket.AF_INET and _is_local(address.address)
    ]
    return [address for *_, address in sorted(found)]


def _is_local(text: str) -> bool:
    address = ipaddress.ip_address(text)
    return address.is_private and not (address.is_loopback or address.is_link_local)
