"""A fake BlueZ on a D-Bus of its own, so that unmodified bleak can talk to emulated boards."""

import asyncio
import os
import shutil
import subprocess
import tempfile
import threading
import time
from collections import deque
from contextlib import ExitStack
from pathlib import Path
from unittest import mock

import pytest

if os.name != "posix" or os.uname().sysname != "Linux":
    pytest.skip("bleak uses BlueZ on Linux alone", allow_module_level=True)

from dbus_fast import Message, MessageType, Variant
from dbus_fast.aio import MessageBus

HCI = "/org/bluez/hci0"
ADAPTER, DEVICE = "org.bluez.Adapter1", "org.bluez.Device1"
SERVICE, CHARACTERISTIC = "org.bluez.GattService1", "org.bluez.GattCharacteristic1"
METAWEAR, COMMAND, NOTIFY = (f"326a900{n}-85cb-9195-d9dd-464cfbbae75a" for n in (0, 1, 6))
METABOOT = "00001530-1212-efde-1523-785feabcd123"

_CONFIG = """<busconfig><listen>unix:path={socket}</listen><auth>EXTERNAL</auth>
<policy context="default"><allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy>
</busconfig>"""
_SIGNATURES = {bool: "b", int: "n", list: "as", bytes: "ay"}


class Refused(Exception):
    """A D-Bus error's name and text."""


def _variants(properties):
    def signature(name, value):
        return "o" if name in ("Adapter", "Device", "Service") else _SIGNATURES.get(type(value), "s")

    return {name: Variant(signature(name, value), value) for name, value in properties.items()}


def _standard(short):
    return f"0000{short}-0000-1000-8000-00805f9b34fb"


def _gatt(board):
    """Services, their characteristics, and the value of each that can be read."""
    strings = {"2a24": board.model, "2a25": "055B9E", "2a26": board.firmware, "2a27": "0.2"}
    information = {_standard(short): text.encode() for short, text in strings.items()}
    information[_standard("2a29")] = b"MbientLab Inc"
    if board.metaboot:
        return {METABOOT: {}, _standard("180a"): information}
    battery = {_standard("2a19"): bytes([board.battery_pct])}
    return {METAWEAR: {COMMAND: b"", NOTIFY: b""}, _standard("180a"): information, _standard("180f"): battery}


class BlueZ:
    """While it is open, DBUS_SYSTEM_BUS_ADDRESS names its bus, for subprocesses too.

    It runs in a thread, so boards go on while a test blocks. On leaving, it fails the test if a board
    got a wrong command. Its public attributes may be changed at any time.

    With a `write_queue`, it treats writes as macOS does: two leave at each connection event, and those that
    ask for no response are dropped when so many are waiting.
    """

    def __init__(self, *boards, service=True, adapter=True, powered=True, write_queue=None):
        self.boards = {f"{HCI}/dev_{board.address.replace(':', '_')}": board for board in boards}
        self.adapter, self.powered = adapter, powered
        self.connect_error = None
        self.stuck_scan = False
        """Every scan is refused as in progress, until the adapter is switched off."""
        self.stuck_connections = set()
        """Addresses whose every connection is refused as in progress, until the device is removed."""
        self.stale_services = set()
        """Addresses that seem to have no services, until the device is removed."""
        self.removable = True
        self.dropped_writes = 0
        self._write_queue = write_queue
        self._writes = {path: deque() for path in self.boards}
        self.collisions = 0
        """Scans and connection attempts that were refused because another was under way."""
        self._service = service
        self._objects = {}
        self._scanning, self._notifying, self._connecting = set(), {}, set()
        self._closing = False
        self._failures = []

    def __enter__(self):
        if not (program := shutil.which("dbus-daemon")):
            (pytest.fail if os.environ.get("CI") else pytest.skip)("install dbus")
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))  # a socket's path must be short
            (folder / "conf").write_text(_CONFIG.format(socket=folder / "bus"))
            command = [program, f"--config-file={folder / 'conf'}", "--nofork", "--print-address"]
            daemon = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
            stack.enter_context(daemon)
            stack.callback(daemon.kill)
            self.address = daemon.stdout.readline().strip()
            assert self.address, "dbus-daemon did not start"
            stack.enter_context(mock.patch.dict(os.environ, DBUS_SYSTEM_BUS_ADDRESS=self.address))
            if self._service:
                ready = threading.Event()
                thread = threading.Thread(target=lambda: asyncio.run(self._serve(ready)), daemon=True)
                thread.start()
                stack.callback(thread.join)
                stack.callback(setattr, self, "_closing", True)
                assert ready.wait(30)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()
        assert not self._failures
        assert not [complaint for board in self.boards.values() for complaint in board.complaints]

    async def _serve(self, ready):
        asyncio.get_running_loop().set_exception_handler(lambda _, context: self._failures.append(context))
        self._bus = await MessageBus(bus_address=self.address).connect()
        self._bus.add_message_handler(self._handle)
        await self._bus.request_name("org.bluez")
        self._follow_adapter()
        tasks = [asyncio.create_task(self._carry(path, board)) for path, board in self.boards.items()]
        await asyncio.sleep(0)
        ready.set()
        while not self._closing:
            self._follow_adapter()
            await asyncio.sleep(0.02)
        self._failures += [task.exception() for task in tasks if task.done()]
        self._bus.disconnect()
        await self._bus.wait_for_disconnect()

    def _follow_adapter(self):
        if self.adapter and HCI not in self._objects:
            self._add(HCI, ADAPTER, Powered=self.powered, Roles=["central"])
        elif self.adapter and self._objects[HCI][1]["Powered"] != self.powered:
            self._change(HCI, Powered=self.powered)
        if not (self.adapter and self.powered):
            self._scanning.clear()
            self.stuck_scan = False
            for path, board in self.boards.items():
                board.drop_link()
                self._follow_link(path, board)
        if not self.adapter:
            self._remove_under(HCI)

    async def _carry(self, path, board):
        if board.connected:  # left so by a program that was killed
            self._advertise(path, board)
        while True:
            self._follow_link(path, board)
            if not board.connected and board.in_range and self._scanning:
                self._advertise(path, board)
            for _ in range(min(2, len(self._writes[path]))):
                frame, waiting = self._writes[path].popleft()
                if board.connected:
                    board.command(frame)
                if waiting:
                    self._bus.send(Message.new_method_return(waiting))
            for frame in board.transmit(time.monotonic()):
                if path in self._notifying:
                    self._change(self._notifying[path], Value=frame)
            await asyncio.sleep(board.interval_s - time.monotonic() % board.interval_s)

    def _advertise(self, path, board):
        if path in self._objects:
            self._change(path, RSSI=board.rssi)
            return
        names = {"Address": board.address, "Alias": board.name, "Name": board.name, "Adapter": HCI}
        uuids = [METABOOT if board.metaboot else METAWEAR]
        self._add(
            path, DEVICE, **names, UUIDs=uuids, RSSI=board.rssi, Connected=False, ServicesResolved=False
        )

    def _follow_link(self, path, board):
        if not board.in_range:
            board.drop_link()
        if path not in self._objects or self._objects[path][1]["Connected"] == board.connected:
            return
        if not board.connected:
            self._notifying.pop(path, None)
            self._change(path, ServicesResolved=False)
            self._remove_under(f"{path}/")
            self._change(path, Connected=False)
            return
        self._change(path, Connected=True)
        services = {} if board.address in self.stale_services else _gatt(board)
        for number, (uuid, characteristics) in enumerate(services.items(), 1):
            service = f"{path}/service{16 * number:04x}"
            self._add(service, SERVICE, UUID=uuid, Device=path)
            for handle, uuid in enumerate(characteristics, 16 * number + 1):
                flags = {COMMAND: ["write", "write-without-response"], NOTIFY: ["read", "notify"]}
                properties = {"UUID": uuid, "Service": service, "Flags": flags.get(uuid, ["read"])}
                self._add(f"{service}/char{handle:04x}", CHARACTERISTIC, **properties)
        self._change(path, ServicesResolved=True)

    def _handle(self, call):
        if call.message_type is not MessageType.METHOD_CALL:
            return None
        if call.member == "GetManagedObjects":
            objects = {path: {kind: _variants(values)} for path, (kind, values) in self._objects.items()}
            return Message.new_method_return(call, "a{oa{sa{sv}}}", [objects])
        try:
            if call.path not in self._objects:
                raise Refused("org.freedesktop.DBus.Error.UnknownObject", "No such object")
            if call.interface == ADAPTER:
                return self._adapter_call(call)
            return self._device_call(call, "/".join(call.path.split("/")[:5]))
        except Refused as refusal:
            return Message.new_error(call, *refusal.args)

    def _refuse_if(self, busy):
        if not self.powered:
            raise Refused("org.bluez.Error.NotReady", "Resource Not Ready")
        if busy:
            self.collisions += 1
            raise Refused("org.bluez.Error.InProgress", "Operation already in progress")

    def _adapter_call(self, call):
        if call.member == "StartDiscovery":
            self._refuse_if(call.sender in self._scanning or self._connecting or self.stuck_scan)
            self._scanning.add(call.sender)
        elif call.member == "StopDiscovery":
            self._scanning.discard(call.sender)
        elif call.member == "RemoveDevice" and self.removable:
            board = self.boards[path := call.body[0]]
            board.drop_link()
            self._follow_link(path, board)
            self._remove_under(path)
            self.stuck_connections.discard(board.address)
            self.stale_services.discard(board.address)
        return Message.new_method_return(call)

    def _device_call(self, call, path):
        board, uuid = self.boards[path], self._objects[call.path][1].get("UUID")
        if call.member == "Connect":
            self._refuse_if(self._connecting or self._scanning or board.address in self.stuck_connections)
            self._connecting.add(path)
            asyncio.get_running_loop().call_later(0.03, self._finish_connecting, call, path, board)
            return True
        if call.member == "Disconnect":
            self._connecting.discard(path)
            board.drop_link()
        elif not board.connected:
            self._follow_link(path, board)
            raise Refused("org.bluez.Error.Failed", "Not connected")
        elif call.member == "ReadValue":
            (value,) = [values[uuid] for values in _gatt(board).values() if uuid in values]
            return Message.new_method_return(call, "ay", [value])
        elif (call.member, uuid) == ("WriteValue", COMMAND):
            frame, writes = bytes(call.body[0]), self._writes[path]
            if self._write_queue is None:
                board.command(frame)
            elif call.body[1]["type"].value == "request":
                writes.append((frame, call))
                return True
            elif len(writes) < self._write_queue:
                writes.append((frame, None))
            else:
                self.dropped_writes += 1
        elif (call.member, uuid) == ("StartNotify", NOTIFY):
            self._notifying[path] = call.path
        elif (call.member, uuid) == ("StopNotify", NOTIFY):
            self._notifying.pop(path, None)
        else:
            raise Refused("org.bluez.Error.NotSupported", "Operation is not supported")
        self._follow_link(path, board)
        return Message.new_method_return(call)

    def _finish_connecting(self, call, path, board):
        if path in self._connecting and board.in_range and not self.connect_error:
            board.connect()
            self._follow_link(path, board)
            self._bus.send(Message.new_method_return(call))
        else:
            self._bus.send(
                Message.new_error(call, "org.bluez.Error.Failed", self.connect_error or "Timed out")
            )
        self._connecting.discard(path)

    def _add(self, path, kind, **properties):
        self._objects[path] = kind, properties
        self._signal("/", "ObjectManager.InterfacesAdded", "oa{sa{sv}}", path, {kind: _variants(properties)})

    def _remove_under(self, prefix):
        for path in sorted((path for path in self._objects if path.startswith(prefix)), reverse=True):
            self._signal("/", "ObjectManager.InterfacesRemoved", "oas", path, [self._objects.pop(path)[0]])

    def _change(self, path, **changed):
        kind, properties = self._objects[path]
        properties.update(changed)
        self._signal(path, "Properties.PropertiesChanged", "sa{sv}as", kind, _variants(changed), [])

    def _signal(self, path, name, signature, *body):
        interface, member = name.split(".")
        signal = Message.new_signal(path, f"org.freedesktop.DBus.{interface}", member, signature, list(body))
        self._bus.send(signal)
