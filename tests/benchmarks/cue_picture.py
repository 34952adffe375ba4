"""Draws docs/guides/cueing-device.png: the guide's replay, heard by the ESP32 example on simulated pins."""

import json
import sys
import tempfile
import time
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))
from support.cli import fogwatch
from support.esp32 import Board, esp32
from support.mosquitto import Mosquitto

pin = []
Board.value = lambda _, on: pin.append((time.time(), bool(on)))
with tempfile.TemporaryDirectory() as folder, Mosquitto(Path(folder)) as broker, esp32(broker.port):
    walk = Path(folder, "walk.csv")
    fogwatch("simulate", "gait", walk, "--duration", 25, "--freeze", "10:8")
    done = fogwatch("replay", walk, "--patient", "bed-3", "--broker", broker.url, "--json")
    table = np.genfromtxt(walk, delimiter=",", names=True)

start, stop = [event for event in map(json.loads, done.stdout.splitlines()) if event["type"] == "cue"][:2]
zero_s = (
    np.datetime64(start["expires"].rstrip("Z")).astype("datetime64[ms]").astype(float) / 1000 - 2 - start["t"]
)
figure, (top, bottom) = plt.subplots(
    2, sharex=True, figsize=(7, 2.6), height_ratios=[3, 1], layout="constrained"
)
top.plot(table["time_s"], table["acc_x_g"], color="#345", linewidth=0.7)
top.axvspan(10, 18, color="#fdd")
top.set(ylabel="Ankle (g)", xlim=(5, 25), ylim=(-1.1, 1.5))
top.text(14.5, -0.95, "simulated freeze", ha="center", color="#a22")
at_s, on = np.array(pin).T
bottom.fill_between(at_s - zero_s, on, step="post", color="#06a", linewidth=0)
bottom.set(ylabel="Buzzer", xlabel="Seconds", yticks=[])
for cue in (start, stop):
    top.axvline(cue["t"], color="#06a")
    top.text(cue["t"] + 0.1, 1.15, cue["command"], color="#06a")
figure.savefig(Path(__file__).parents[2] / "docs/guides/cueing-device.png", dpi=100)
