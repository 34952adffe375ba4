import aiohttp
from prometheus_client.parser import text_string_to_metric_families

from fogwatch.app.bench.wearer import Wearer
from fogwatch.app.gateway.session import Patient
from support.cli import free_port
from support.gateway import gateway, signal, until


async def test_health_and_metrics_follow_the_patients_and_the_broker(mosquitto):
    port, patients = free_port(), [Patient(id="bed-3", name="Private Name"), Patient(id="bed-4")]
    async with (
        gateway(mosquitto.url, patients, metrics={"listen": port}) as running,
        aiohttp.ClientSession(f"http://127.0.0.1:{port}") as http,
    ):

        async def metrics():
            text = await (await http.get("/metrics")).text()
            assert "Private" not in text
            samples = (sample for family in text_string_to_metric_families(text) for sample in family.samples)
            return {(s.name.removeprefix("fogwatch_"), *s.labels.values()): s.value for s in samples}

        await running.connected()
        running.watch("bed-3", Wearer(signal(("freezing", 30)), packet=20, speed=3))
        running.emit("sensor", "bed-4", sensor="left", alarm="low_battery", active=True, battery_pct=9)
        await until(lambda: running.of("freeze_start", "bed-3"))
        values = await metrics()
        assert values["events_total", "bed-3", "freeze_start"] >= 1
        assert values["events_total", "bed-4", "freeze_start"] == 0
        assert values["state", "bed-4", "unknown"] == values["broker_connected",] == 1
        assert values["alarm", "low_battery", "bed-4", "left"] == 1
        assert values["battery_ratio", "bed-4", "left"] == 0.09
        assert values["samples_total", "bed-3"] >= 340
        assert values["process_resident_memory_bytes",] > 0

        mosquitto.kill()
        await until(lambda: running.alarms("broker"))
        running.emit("onset", "bed-4")
        response = await http.get("/health")
        health = await response.json()
        assert (response.status, health["status"], health["patients"]["bed-4"]) == (503, "failing", "unknown")
        assert {"broker", "low_battery"} <= {alarm["alarm"] for alarm in health["alarms"]}
        values = await metrics()
        assert values["broker_connected",] == 0
        assert values["waiting_messages", "the broker"] >= 1
        mosquitto.start()
        await running.connected()


async def test_a_lost_sensor_is_degraded_not_failing_and_other_host_names_are_refused():
    port = free_port()
    async with (
        gateway("none", live=False, metrics={"listen": f"127.0.0.1:{port}"}) as running,
        aiohttp.ClientSession(f"http://127.0.0.1:{port}") as http,
    ):
        for state, status in [("unknown", "degraded"), ("still", "ok")]:
            running.emit("state", state=state)
            response = await http.get("/health")
            assert (response.status, (await response.json())["status"]) == (200, status)
        assert (await http.get("/metrics", headers={"Host": "other.example"})).status == 403
