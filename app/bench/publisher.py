"""Simulated devices that send their samples through the broker, as `--mqtt-samples` takes them."""

import json
import socket
import threading
import time

import numpy as np
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from ...rt.mqtt import topics
from ...rt.mqtt.broker import Broker
from .wearer import RATE_HZ, STAGGER_S, busy_signal

MESSAGE = 10
"""Samples in each message."""
_STAGGER = round(STAGGER_S * RATE_HZ / MESSAGE)  # messages


def publish(broker: Broker, patients: list[str], origins_s: dict[str, float], stop: threading.Event) -> None:
    """Send in real time until `stop`. `origins_s` gets the time of each patient's first sample."""
    acc_g, gyro_dps = (values[:, 0].round(4).reshape(-1, MESSAGE, 3).tolist() for values in busy_signal())
    bodies = [json.dumps({"acc": acc, "gyro": gyro})[1:] for acc, gyro in zip(acc_g, gyro_dps, strict=True)]
    client = Client(CallbackAPIVersion.VERSION2)
    client.connect(broker.host, broker.port, keepalive=0)
    if isinstance(channel := client.socket(), socket.socket):
        channel.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    period_s, began_s = MESSAGE / RATE_HZ, time.monotonic()
    origins_s |= {p: began_s + (i / len(patients) + i % _STAGGER) * period_s for i, p in enumerate(patients)}
    names = [topics.patient(patient, topics.Leaf.SAMPLES) for patient in patients]
    turn = 0
    while not stop.is_set():
        firsts = MESSAGE * (turn - np.arange(_STAGGER))[:, None]
        stamps = [json.dumps(row) for row in ((firsts + np.arange(MESSAGE)) / RATE_HZ).tolist()]
        for i, patient in enumerate(patients):
            if (n := turn - i % _STAGGER) >= 0:
                time.sleep(max(origins_s[patient] + (n + 1) * period_s - 1 / RATE_HZ - time.monotonic(), 0))
                body = bodies[(n + i * len(bodies) // len(patients)) % len(bodies)]
                client.publish(names[i], f'{{"t": {stamps[i % _STAGGER]}, {body}')
        client.loop(0)
        turn += 1
    client.disconnect()
