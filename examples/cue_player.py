"""A cueing device for a computer whose clock is set. It prints each beat: put your buzzer there.

python cue_player.py PATIENT [PORT]
"""

import json
import sys
import time
from datetime import UTC, datetime

import paho.mqtt.client as mqtt

PATIENT, PORT = sys.argv[1], int(sys.argv[2]) if len(sys.argv) > 2 else 1883
NAME = "computer"

client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
commands = []
client.will_set(f"fogwatch/{PATIENT}/player", json.dumps({"player": NAME, "status": "offline"}))
client.on_connect = lambda *_: client.subscribe(f"fogwatch/{PATIENT}/cue", qos=1)
client.on_message = lambda _client, _data, message: commands.append(json.loads(message.payload))
client.reconnect_delay_set(1, 1)
client.connect_async("127.0.0.1", PORT)
client.loop_start()


def say(status, cue_id=None):
    client.publish(f"fogwatch/{PATIENT}/player", json.dumps({"player": NAME, "status": status, "id": cue_id}))


playing, last_id, ready_s, beat_s, end_s = None, None, 0.0, 0.0, 0.0
while True:
    now_s, cue = time.monotonic(), commands.pop(0) if commands else {}
    if playing and (cue.get("command") == "stop" or now_s >= end_s):  # the stop may never arrive
        say("stopped", playing["cue_id"])
        playing = None
    if cue.get("command") == "start" and cue["cue_id"] != last_id:
        last_id = cue["cue_id"]
        if datetime.fromisoformat(cue["expires"]) < datetime.now(UTC):
            say("expired", last_id)
        else:
            playing, beat_s, end_s = cue, now_s, now_s + cue["max_duration_s"]
            say("playing", last_id)
    if playing and now_s >= beat_s:
        beat_s += 60 / playing["tempo_bpm"]
        print("beat", flush=True)
    if now_s >= ready_s and client.is_connected():
        ready_s = now_s + 2
        say("ready")
    time.sleep(0.005)
