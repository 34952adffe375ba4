"""A real Mosquitto on loopback, and a subscriber that shares no code with fogwatch."""

import getpass
import json
import os
import re
import shutil
import socket
import subprocess
import threading
from contextlib import contextmanager
from pathlib import Path

import paho.mqtt.client as paho
import pytest

from .cli import free_port, wait_until


class Mosquitto:
    def __init__(self, folder, settings="allow_anonymous true"):
        self.program = shutil.which("mosquitto", path=os.environ["PATH"] + os.pathsep + "/usr/sbin")
        if self.program is None:
            (pytest.fail if os.environ.get("CI") else pytest.skip)("install Mosquitto")
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.config = folder / "mosquitto.conf"
        self.config.write_text(
            f"user {getpass.getuser()}\npersistence false\nset_tcp_nodelay true\nmax_queued_messages 0\n"
            f"listener {self.port} 127.0.0.1\n{settings}\n"
        )

    def start(self):
        self.process = subprocess.Popen([self.program, "-c", self.config], stderr=subprocess.DEVNULL)
        wait_until(self._listening)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def _listening(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    @contextmanager
    def subscriber(self, topic="fogwatch/#"):
        """Yields a list that fills with paho messages."""
        heard, subscribed = Heard(), threading.Event()
        client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        client.reconnect_delay_set(0.05, 0.05)
        client.on_connect = lambda *_: client.subscribe(topic, qos=1)
        client.on_subscribe = lambda *_: subscribed.set()
        client.on_message = lambda _client, _data, message: heard.append(message)
        client.connect("127.0.0.1", self.port)
        client.loop_start()
        try:
            assert subscribed.wait(30)
            yield heard
        finally:
            client.disconnect()
            client.loop_stop()


def make_certificates(folder):
    """ca.crt, broker.crt and broker.key for localhost, by the commands in the shipped configuration."""
    shipped = (Path(__file__).parents[2] / "docs/mosquitto/mosquitto.conf").read_text()
    commands = re.search(r"openssl.*-out broker.crt", shipped, re.DOTALL)[0].replace("\n#", "\n")
    commands = commands.replace("broker.example.org", "localhost")
    subprocess.run(["sh", "-ec", commands], cwd=folder, check=True, capture_output=True)


class Heard(list):
    def payloads(self, last_level):
        return [message.payload.decode() for message in self if message.topic.endswith(f"/{last_level}")]

    def events(self, last_level="alert"):
        return [json.loads(payload) for payload in self.payloads(last_level)]
