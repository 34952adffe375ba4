"""Turns whatever the Bluetooth stack raises into a cause and a remedy.

The remedies are those that bleak's users report to work. fogwatch never resets the adapter itself, because
that would cut off every other board.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from ...rt.errors import InputError

COME_CLOSER = "Bring the board closer and check its battery."
RESTART = (
    "run `sudo systemctl restart bluetooth`, or unplug the adapter and plug it in again"
    if sys.platform == "linux"
    else "switch Bluetooth off and on"
)
_INTERFERENCE = "Wi-Fi disturbs Bluetooth, above all on a Raspberry Pi: switch it off, or use a USB adapter."


class Unreachable(InputError):
    """Trying again may help."""

    if_it_lasts = ""
    """The remedy for when it has not."""

    def lasting(self, remedy: str) -> "Unreachable":
        """Set `if_it_lasts`, and return this error."""
        self.if_it_lasts = remedy
        return self


class NoBluetooth(Unreachable):
    """This machine has no Bluetooth that fogwatch may use."""


def link_dropped() -> Unreachable:
    """Return the error for a connection that has ended by itself."""
    return Unreachable("the Bluetooth link dropped", COME_CLOSER).lasting(_INTERFERENCE)


@contextmanager
def explained(connecting_to: str | None = None) -> Iterator[None]:
    """Raises any failure inside it as `Unreachable`. The same error means another thing in a scan."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # besides its own errors, bleak lets through those of each system
        raise _explain(error, connecting_to) from error


def _explain(error: Exception, address: str | None) -> Unreachable:
    from bleak.exc import BleakBluetoothNotAvailableError, BleakBluetoothNotAvailableReason, BleakDBusError

    reason = error.reason if isinstance(error, BleakBluetoothNotAvailableError) else None
    bus_error = error.dbus_error if isinstance(error, BleakDBusError) else ""
    if reason is BleakBluetoothNotAvailableReason.POWERED_OFF or bus_error.endswith(".NotReady"):
        off = Unreachable("Bluetooth is switched off", "Switch it on (Linux: bluetoothctl power on).")
        return off.lasting("If it will not switch on under Linux, run `sudo rfkill unblock bluetooth` first.")
    if (reason and reason.name.startswith("DENIED")) or bus_error.endswith(".AccessDenied"):
        remedy = "Allow it in the system's settings (Linux: join the group 'bluetooth')."
        return NoBluetooth("this user may not use Bluetooth", remedy)
    if reason:
        return NoBluetooth("no Bluetooth LE adapter was found", "Plug one in (Bluetooth 4.0 or later).")
    no_bus = isinstance(error, FileNotFoundError | ConnectionRefusedError)
    if no_bus or any(name in bus_error for name in (".ServiceUnknown", ".NameHasNoOwner", "systemd1.")):
        remedy = "Plug in an adapter, install BlueZ and start it (sudo systemctl start bluetooth)."
        return NoBluetooth("this machine has no Bluetooth service running", remedy)
    if bus_error.endswith(".InProgress") and address:
        cause = "BlueZ holds an unfinished connection to the board, as a killed program leaves behind"
        stuck = Unreachable(cause, f"`bluetoothctl remove {address}` clears it.")
        return stuck.lasting(f"Run `bluetoothctl remove {address}`. If that is not enough, {RESTART}.")
    if bus_error.endswith(".InProgress"):
        return Unreachable("BlueZ is stuck in an earlier scan", f"To clear it, {RESTART}.")
    detail = " ".join(str(error).split()) or type(error).__name__
    cause = "did not answer in time" if isinstance(error, TimeoutError) else f"failed ({detail})"
    lasting = f"{_INTERFERENCE} An adapter also holds only a few boards. Otherwise, {RESTART}."
    return Unreachable(f"Bluetooth {cause}", COME_CLOSER).lasting(lasting)
