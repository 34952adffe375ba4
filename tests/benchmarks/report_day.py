"""Time and memory of `report` and `export` on 24 hours: `python tests/benchmarks/report_day.py [FOLDER]`.

The session holds an ankle and a wrist sensor at 100 Hz, in rows as short as a live run writes, and freezes
twice a minute all day long. Exits with 1 beyond 500 MB, or 30 s of CPU without the offline figures.
Set HOURS for another length.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

DAY_S = 3600 * float(os.environ.get("HOURS", 24))


def record(path):
    import asyncio
    from dataclasses import replace
    from datetime import UTC, datetime

    import numpy as np

    from fogwatch.app.config.detection import Detection
    from fogwatch.replay.simulate.gait import simulate
    from fogwatch.replay.store import codec
    from fogwatch.replay.store.writer import SessionWriter, Subject
    from fogwatch.rt.live.inbox import NewStream
    from fogwatch.rt.live.watch import Watch
    from fogwatch.rt.samples import Placement

    recording, detection = simulate(duration_s=DAY_S), Detection(detector="freeze-index")
    began = datetime(2026, 3, 2, 8, tzinfo=UTC)

    class Day:
        name, live = "simulated", False

        async def stream(self):
            yield replace(recording.info, placements=(Placement.ANKLE, Placement.WRIST), started_at=began)
            for chunk in codec.coalesced(block.chunk for block in recording.blocks()):
                yield replace(chunk, acc_g=np.repeat(chunk.acc_g, 2, axis=1))

    async def write():
        rows = []
        for item in items:
            if chunk := getattr(item, "chunk", None):
                # The pipeline takes long chunks, to save time; the file gets 0.3 s to a row all the same.
                bare = replace(item, score_t=np.empty(0), scores=np.empty(0))
                rows.append(replace(item, chunk=chunk.slice(0, 30)))
                rows += [replace(bare, chunk=chunk.slice(i, i + 30)) for i in range(30, len(chunk), 30)]
            else:
                rows.append(item)
        with patch.object(codec, "_JOIN_SAMPLES", 1):
            writer.write(rows)
        items.clear()

    items = [NewStream(patient="bed-3", source="simulated")]
    subject = Subject(id="bed-3", settings=detection.model_dump(mode="json"))
    writer = SessionWriter(path, [subject], live=False, simulated=True)
    watch = Watch(
        "bed-3",
        Day(),
        lambda info: detection.pipeline("bed-3", info),
        lambda item, _: items.append(item),
        frames=True,
    )
    asyncio.run(watch.run(write))
    asyncio.run(write())
    writer.close()


def main(folder):
    session = folder / "day.fogwatch"
    if not session.exists():
        # In a process of its own, whose memory the report's cannot inherit.
        recorder = multiprocessing.Process(target=record, args=[session])
        recorder.start()
        recorder.join()
    print(f"session {session.stat().st_size / 1e6:.0f} MB")
    quick, *others = [
        measured("report", session, "-o", folder, "--overwrite", "--no-offline"),
        measured("report", session, "-o", folder, "--overwrite"),
        measured("export", session, "-o", folder / "day.edf", "--overwrite"),
    ]
    return int(quick[0] > 30 or any(memory_mb > 500 for _, memory_mb in [quick, *others]))


def measured(*arguments):
    """Seconds of CPU, and the most memory in MB."""
    process = subprocess.Popen([Path(sys.executable).with_name("fogwatch"), *arguments])
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(1)
    cpu_s = usage.ru_utime + usage.ru_stime
    memory_mb = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    print(f"{arguments[0]} {arguments[-1]}: {cpu_s:.1f} s of CPU, {memory_mb:.0f} MB at most")
    return cpu_s, memory_mb


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(sys.argv[1] if sys.argv[1:] else scratch)))
