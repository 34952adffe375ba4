"""A Mosquitto that remembers a subscriber's session, so that a restart is no race between its clients."""

import threading
from contextlib import contextmanager

import paho.mqtt.client as paho

from .mosquitto import Heard, Mosquitto


@contextmanager
def keeping_broker(folder, topic="fogwatch/#", heard=None):
    """Yields the broker stopped. Its `heard` fills whenever it runs."""
    settings = f"allow_anonymous true\nmax_inflight_messages 0\npersistence_location {folder}/"
    broker = Mosquitto(folder, settings)
    broker.config.write_text(broker.config.read_text().replace("persistence false", "persistence true"))
    broker.heard, subscribed = Heard() if heard is None else heard, threading.Event()
    client = paho.Client(paho.CallbackAPIVersion.VERSION2, "keeper", clean_session=False)
    client.reconnect_delay_set(0.05, 0.05)
    client.on_subscribe = lambda *_: subscribed.set()
    client.on_message = lambda _client, _data, message: broker.heard.append(message)
    with broker:
        client.connect("127.0.0.1", broker.port)
        client.subscribe(topic, qos=1)
        client.loop_start()
        try:
            assert subscribed.wait(30)
            broker.process.terminate()  # which saves the session
            broker.process.wait()
            yield broker
        finally:
            client.disconnect()
            client.loop_stop()
