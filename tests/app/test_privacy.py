"""fogwatch contacts nothing that its user did not name."""

import os
import subprocess
import sys

from support.cli import fogwatch

# Python reports each use of a socket. A library in C does not, so the test also looks for its queue on disk.
AUDITED = """
import os, sys
from fogwatch.app.cli import main

def audit(event, arguments):
    if event == "import" and arguments[0] == "onnxruntime" and os.getenv("ORT_DISABLE_TELEMETRY") != "1":
        sys.exit("ONNX Runtime would start with its telemetry on.")
    if event in ("socket.connect", "socket.sendto", "socket.getaddrinfo"):
        host = arguments[0] if event == "socket.getaddrinfo" else arguments[1][0]
        if host != "127.0.0.1":
            print("CONTACTED", host, flush=True)
            raise PermissionError(host)

sys.addaudithook(audit)
main()
"""


def test_a_replay_contacts_nobody_and_leaves_no_telemetry(tmp_path):
    (home := tmp_path / "home").mkdir()
    fogwatch("simulate", "gait", walk := tmp_path / "walk.csv", "--duration", "10")
    env = {name: value for name, value in os.environ.items() if not name.startswith(("ORT_", "XDG_"))}
    command = [sys.executable, "-c", AUDITED, "replay", walk, "--speed", "max", "--embedded-port", "0"]
    done = subprocess.run(command, env=env | {"HOME": str(home)}, capture_output=True, text=True, check=True)
    assert "CONTACTED" not in done.stdout
    assert list(home.rglob("*")) == []
