"""The embedded broker and Mosquitto, held to the same behaviour through paho and through bare bytes."""

import asyncio
import logging
from contextlib import suppress

import aiomqtt
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fogwatch.rt.mqtt.embedded import embedded_broker, routing
from fogwatch.rt.mqtt.topics import MAX_PACKET_BYTES, MAX_PAYLOAD_BYTES
from support.mosquitto import Mosquitto


@pytest.fixture(params=["embedded", "mosquitto"])
async def port(request, tmp_path):
    if request.param == "embedded":
        async with embedded_broker(0) as broker:
            yield broker.port
    else:
        with Mosquitto(tmp_path, f"allow_anonymous true\nmax_packet_size {MAX_PACKET_BYTES}") as broker:
            yield broker.port


@pytest.fixture
def warnings(caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("fogwatch"), "propagate", True)
    return caplog


def client(port, name=None, **options):
    return aiomqtt.Client("127.0.0.1", port, identifier=name, timeout=60, **options)


async def take(subscriber, count=1):
    async with asyncio.timeout(60):
        messages = [await anext(subscriber.messages) for _ in range(count)]
    return [(each.topic.value, each.payload.decode(), each.qos, bool(each.retain)) for each in messages]


def field(text):
    return len(text).to_bytes(2) + text.encode()


def short(first, body):
    return bytes([first, len(body)]) + body


async def bare(port, name="bare", *, keepalive_s=0, persistent=False):
    """A client with a will, that does nothing by itself. Also says whether its session was kept."""
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    flags = bytes([4, 0x0C if persistent else 0x0E]) + keepalive_s.to_bytes(2)
    writer.write(short(0x10, field("MQTT") + flags + field(name) + field("will") + field("gone")))
    kind, _, kept, code = await reader.readexactly(4)
    assert (kind, code) == (0x20, 0)
    return reader, writer, bool(kept)


async def closed(reader):
    async with asyncio.timeout(60):
        with suppress(ConnectionError):
            await reader.read()
    return True


async def test_a_persistent_session_keeps_alerts_in_order_and_a_clean_one_keeps_nothing(port):
    async with client(port, "logger", clean_session=False) as logger, client(port, "device") as device:
        for each in (logger, device):
            await each.subscribe("fogwatch/+/+", qos=1)
    async with client(port) as gateway:
        await gateway.publish("fogwatch/bed-3/beat", "never kept", qos=0)
        for number in range(150):
            await gateway.publish("fogwatch/bed-3/alert", number, qos=1)
        async with client(port, "logger", clean_session=False) as logger:
            assert [text for _, text, *_ in await take(logger, 150)] == list(map(str, range(150)))
        async with client(port, "device") as device, client(port, "logger") as afresh:
            for each in (device, afresh):
                await each.subscribe("end")
            await gateway.publish("fogwatch/bed-3/alert", "not subscribed", qos=1)
            await gateway.publish("end", "end")
            assert await take(device) == await take(afresh) == [("end", "end", 0, False)]


async def test_a_client_takes_over_its_own_session_and_gets_again_what_it_never_acknowledged(port):
    old, writer, kept = await bare(port, persistent=True)
    writer.write(short(0x82, b"\0\1" + field("a") + b"\1"))
    assert (await old.readexactly(5), kept) == (b"\x90\3\0\1\1", False)
    async with client(port) as gateway:
        await gateway.publish("a", "1", qos=1)
        first = await old.readexactly(8)
        new, other_writer, kept = await bare(port, persistent=True)
        assert kept
        assert await closed(old)
        assert await new.readexactly(8) == bytes([first[0] | 0x08]) + first[1:]
        await gateway.publish("a", "2", qos=1)
        assert (await new.readexactly(8)).endswith(b"2")
    writer.close()
    other_writer.close()


async def test_silence_past_the_keepalive_sends_the_will_and_a_goodbye_does_not(port):
    async with client(port) as carer:
        await carer.subscribe("will", qos=1)
        async with client(port, will=aiomqtt.Will("will", "wrongly")):
            pass
        reader, writer, _ = await bare(port, keepalive_s=1)
        writer.write(b"\xc0\0")
        assert await reader.readexactly(2) == b"\xd0\0"
        assert await take(carer) == [("will", "gone", 1, False)]
        assert await closed(reader)
        writer.close()


@pytest.mark.parametrize(("asked", "expected"), [(0, [0, 0, 0]), (1, [0, 1, 1]), (2, [0, 1])])
async def test_qos_is_never_raised(port, asked, expected):
    async with client(port) as subscriber:
        await subscriber.subscribe("a", qos=asked)
        for qos in range(len(expected)):
            await subscriber.publish("a", "x", qos=qos)
        assert [qos for _, _, qos, _ in await take(subscriber, len(expected))] == expected


async def test_filters_and_retained_messages(port):
    async with client(port) as gateway, client(port) as late:
        for topic, text in [
            ("w/a/state", "old"),
            ("w/a/state", "new"),
            ("w/b/state", "x"),
            ("w/b/state", ""),
        ]:
            await gateway.publish(topic, text, qos=1, retain=True)
        await gateway.publish("w/a/health", "other", qos=1, retain=True)
        await late.subscribe([("w/+/state", 1), ("x/#", 1), ("y", 1)])
        await late.unsubscribe("y")
        for topic in ["y", "w/state", "w/a/b/state", "w/a/state", "x", "x/y/z"]:
            await gateway.publish(topic, "live", qos=1, retain=True)
        assert await take(late, 4) == [
            ("w/a/state", "new", 1, True),
            *[(topic, "live", 1, False) for topic in ["w/a/state", "x", "x/y/z"]],
        ]


async def test_a_repeat_at_qos_2_is_passed_on_once(port):
    async with client(port) as subscriber:
        await subscriber.subscribe("a", qos=1)
        reader, writer, _ = await bare(port)
        body = field("a") + b"\0\7once"
        writer.write(short(0x34, body) + short(0x3C, body) + b"\x62\2\0\7" + short(0x30, field("a") + b"end"))
        assert await reader.readexactly(12) == b"\x50\2\0\7" * 2 + b"\x70\2\0\7"
        assert [text for _, text, *_ in await take(subscriber, 2)] == ["once", "end"]
        writer.close()


async def test_a_packet_over_the_limit_is_refused_by_its_header(port):
    async with client(port) as subscriber:
        await subscriber.subscribe([("will", 1), ("fogwatch/#", 1)])
        reader, writer, _ = await bare(port)
        writer.write(b"\x30\x80\x80\x80\x0a")  # 20 MB, of which none is sent
        assert await closed(reader)
        writer.close()
        await subscriber.publish(f"fogwatch/_gateway/{'g' * 64}/status", "x" * MAX_PAYLOAD_BYTES, qos=1)
        assert [len(text) for _, text, *_ in await take(subscriber, 2)] == [4, MAX_PAYLOAD_BYTES]


async def test_mqtt_5_is_refused_with_its_reason():
    async with embedded_broker(0) as broker:
        with pytest.raises(aiomqtt.MqttCodeError, match="Unsupported protocol version"):
            await client(broker.port, protocol=aiomqtt.ProtocolVersion.V5).__aenter__()


async def test_what_an_absent_logger_loses_is_said(warnings, monkeypatch):
    monkeypatch.setattr(routing, "MAX_WAITING_BYTES", 3500)
    async with embedded_broker(0) as broker:
        async with client(broker.port, "logger", clean_session=False) as logger:
            await logger.subscribe("a", qos=1)
        async with client(broker.port) as gateway:
            for _ in range(5):
                await gateway.publish("a", "x" * 800, qos=1)
    assert warnings.text.count("'logger' is too far behind") == 1
    assert "3 messages that MQTT client 'logger' has not collected" in warnings.text


@given(st.lists(st.builds(short, st.integers(0, 255), st.binary(max_size=12)), max_size=5), st.binary())
def test_nonsense_costs_only_its_sender_the_connection(packets, tail):
    async def run():
        faults = []
        asyncio.get_running_loop().set_exception_handler(lambda _, fault: faults.append(fault))
        async with embedded_broker(0) as broker, broker.client() as other:
            reader, writer, _ = await bare(broker.port)
            writer.write(b"".join(packets) + tail)
            writer.write_eof()
            assert await closed(reader)
            writer.close()
            await other.publish("a", "still served", qos=1)
        assert not faults

    asyncio.run(run())


async def test_a_shared_subscription_is_refused_and_the_others_of_its_packet_are_granted():
    async with embedded_broker(0) as broker, client(broker.port) as subscriber:
        codes = await subscriber.subscribe([("$share/nurses/news", 1), ("news", 1)])
        assert [code.is_failure for code in codes] == [True, False]
        await subscriber.publish("news", "hello", qos=1)
        assert await take(subscriber) == [("news", "hello", 1, False)]
