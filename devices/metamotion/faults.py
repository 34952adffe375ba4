"""Turns whatever the Bluetooth stack raises into a cause and a remedy."""

from collections.abc import Iterator
from contextlib import contextmanager

from ...rt.errors import InputError

COME_CLOSER = "Bring the board closer and check its battery."


class Unreachable(InputError):
    """Trying again may help."""


class NoBluetooth(Unreachable):
    """This machine has no Bluetooth that fogwatch may use."""


def link_dropped() -> Unreachable:
    return Unreachable("the Bluetooth link dropped", COME_CLOSER)


@contextmanager
def explained() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # besides its own errors, bleak lets through those of each system
        raise _explain(error) from error


def _explain(error: Exception) -> Unreachable:
    from bleak.exc import BleakBluetoothNotAvailableError, BleakBluetoothNotAvailableReason, BleakDBusError

    reason = error.reason if isinstance(error, BleakBluetoothNotAvailableError) else None
    bus_error = error.dbus_error if isinstance(error, BleakDBusError) else ""
    if reason is BleakBluetoothNotAvailableReason.POWERED_OFF or bus_error.endswith(".NotReady"):
        return Unreachable("Bluetooth is switched off", "Switch it on (Linux: bluetoothctl power on).")
    if (reason and reason.name.startswith("DENIED")) or bus_error.endswith(".AccessDenied"):
        remedy = "Allow it in the system's settings (Linux: join the group 'bluetooth')."
        return NoBluetooth("this user may not use Bluetooth", remedy)
    if reason:
        return NoBluetooth("no Bluetooth LE adapter was found", "Plug one in (Bluetooth 4.0 or later).")
    no_bus = isinstance(error, FileNotFoundError | ConnectionRefusedError)
    if no_bus or any(name in bus_error for name in (".ServiceUnknown", ".NameHasNoOwner", "systemd1.")):
        remedy = "Plug in an adapter, install BlueZ and start it (sudo systemctl start bluetooth)."
        return NoBluetooth("this machine has no Bluetooth service running", remedy)
    if bus_error.endswith(".InProgress"):
        return Unreachable("the Bluetooth adapter is busy", "Close other programs that scan or connect.")
    if isinstance(error, TimeoutError):
        return Unreachable("Bluetooth did not answer in time", COME_CLOSER)
    detail = " ".join(str(error).split()) or type(error).__name__
    return Unreachable(f"Bluetooth failed ({detail})", f"{COME_CLOSER} If it goes on, restart Bluetooth.")
