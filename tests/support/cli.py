"""Runs fogwatch as a user does."""

import json
import socket
import subprocess
import sys
import time
from pathlib import Path

FOGWATCH = str(Path(sys.executable).with_name("fogwatch"))


def fogwatch(*arguments, expect=0, timeout=240, **options):
    done = subprocess.run(
        [FOGWATCH, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=timeout,
        check=False,
        **options,
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == expect, done.stderr
    return done


def replay_events(*arguments):
    done = fogwatch("replay", *arguments, "--speed", "max", "--broker", "none", "--json")
    return [json.loads(line) for line in done.stdout.splitlines()]


def comparable(events):
    """Events (objects or dicts) without the fields that differ from run to run."""
    kept = []
    for event in events:
        fields = event if isinstance(event, dict) else event.to_dict()
        named_after_source = ["sensor"] if fields.get("sensor") == fields["source"] else []
        varying = ["id", "time", "episode", "source", "late_s", *named_after_source]
        kept.append({key: value for key, value in fields.items() if key not in varying})
    return kept


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, timeout_s=30):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return result
