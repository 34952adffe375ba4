"""What the client adds to aiomqtt. These are the tests to run before its pin is moved."""

import asyncio
import gc
import math
import signal

import aiomqtt
import paho.mqtt.client as paho
import psutil
import pytest

from fogwatch.rt.mqtt.broker import Broker, RefusedError
from support.cli import wait_until
from support.gateway import until
from support.mosquitto import Mosquitto


@pytest.fixture
async def faults():
    """What asyncio would print, such as an exception that nobody retrieved."""
    found = []
    asyncio.get_running_loop().set_exception_handler(lambda _, fault: found.append(fault))
    yield
    gc.collect()
    assert not found


def connections(port):
    return [each for each in psutil.Process().net_connections() if each.raddr and each.raddr.port == port]


@pytest.mark.usefixtures("faults")
async def test_cancelled_at_any_moment_it_leaves_no_socket_and_no_traceback(mosquitto):
    async def use():
        async with Broker.at(mosquitto.url).client() as client:
            await client.subscribe("a", qos=1)
            while True:
                await client.publish("a", "x", qos=1)
                await anext(client.messages)

    for step in range(30):
        task = asyncio.create_task(use())
        await asyncio.sleep(step * 0.0003)
        task.cancel()
        with pytest.raises(asyncio.CancelledError):
            await task
    await until(lambda: len(asyncio.all_tasks()) == 1 and not connections(mosquitto.port))


@pytest.mark.usefixtures("faults")
async def test_a_lost_connection_fails_whatever_waits_even_without_a_timeout(mosquitto):
    async with Broker(host="127.0.0.1", port=mosquitto.port, keepalive_s=3600).client() as client:
        mosquitto.process.send_signal(signal.SIGSTOP)
        calls = [client.publish("a", "x", qos=1, timeout=math.inf), anext(client.messages)]
        waiting = asyncio.gather(*calls, return_exceptions=True)
        await asyncio.sleep(0)
        mosquitto.kill()
        assert [isinstance(result, aiomqtt.MqttError) for result in await waiting] == [True, True]
        with pytest.raises(aiomqtt.MqttError):
            await client.subscribe("a")


@pytest.mark.usefixtures("faults")
async def test_more_than_the_socket_takes_at_once_arrives_whole(mosquitto):
    payload = bytes(range(256)) * 20_000
    async with Broker(host="127.0.0.1", port=mosquitto.port, keepalive_s=3600).client() as client:
        await client.subscribe("a")
        await client.publish("a", payload, qos=1, timeout=math.inf)
        assert (await anext(client.messages)).payload == payload


@pytest.mark.usefixtures("faults")
async def test_a_refusal_is_reported_even_if_it_comes_before_the_connecting_thread_is_done(
    tmp_path, monkeypatch
):
    def slow_connect(client, *arguments):
        connect(client, *arguments)
        wait_until(lambda: not client.socket())

    connect = paho.Client.connect
    monkeypatch.setattr(paho.Client, "connect", slow_connect)
    with Mosquitto(tmp_path, "allow_anonymous false") as strict, pytest.raises(RefusedError):
        await Broker.at(strict.url).check()
