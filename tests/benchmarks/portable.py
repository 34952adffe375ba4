"""The portable detector's size and work on a Cortex-M4F, and its agreement with Python on public recordings.

python tests/benchmarks/portable.py board           (needs `pip install unicorn`, and `size` from binutils)
FOGWATCH_DATA=… python tests/benchmarks/portable.py agreement

It prints the figures of docs/guides/porting.md. The board is an emulator.
"""

import os
import struct
import sys
import tempfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent))

from fogwatch.models.freeze.portable import export_detector
from fogwatch.models.freeze.portable.layout import PLACEMENTS
from fogwatch.models.freeze.portable.vectors import simulated_samples
from support.portable import REAL_SETS, Agreement, cc, execute, reference

BOARD = """
#include "fogwatch.h"
typedef struct { double t_s; float acc_g[3], gyro_dps[3]; } sample;
static fog_detector detector;
const float *board(const sample *samples, int count, int placement, int rate_hz) {
    if (!count) fog_start(&detector, fog_model, fog_model_bytes, placement, rate_hz, 0, 0);
    for (int i = 0; i < count; i++)
        fog_push(&detector, samples[i].t_s, samples[i].acc_g, samples[i].gyro_dps);
    return &detector.decision.score;
}
int main(void) { return 0; }
"""
CORTEX_M4F = "-target thumb-linux-musleabihf -mcpu=cortex_m4+vfp4d16sp"  # Linux only lends its libm
RAM, STACK_BYTES, RETURN = 0x20000000, 0x10000, 0x20020000
SLICE = 1000  # instructions


class Board:
    def __init__(self, elf):
        import unicorn
        from unicorn import arm_const

        self.arm, self.cpu = arm_const, unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
        self.cpu.ctl_set_cpu_model(arm_const.UC_CPU_ARM_CORTEX_M4)
        self.cpu.mem_map(0, 1 << 24)
        self.cpu.mem_map(RAM, 1 << 20)
        self.entry, table = struct.unpack_from("<II", elf, 24)
        size, count = struct.unpack_from("<HH", elf, 42)
        for kind, offset, address, _, length in (
            struct.unpack_from("<5I", elf, table + i * size) for i in range(count)
        ):
            if kind == 1:
                self.cpu.mem_write(address, elf[offset : offset + length])
        self.cpu.mem_write(RAM, b"\xa5" * STACK_BYTES)

    def call(self, samples, placement=0, rate_hz=0):
        """Return the latest score, and the number of instructions."""
        arm, cpu = self.arm, self.cpu
        cpu.mem_write(RAM + STACK_BYTES, b"".join(struct.pack("<d6f", *row) for row in samples) or b"0")
        values = RAM + STACK_BYTES, len(samples), placement, rate_hz, RAM + STACK_BYTES, RETURN | 1
        for name, value in zip(["R0", "R1", "R2", "R3", "SP", "LR"], values, strict=True):
            cpu.reg_write(getattr(arm, f"UC_ARM_REG_{name}"), value)
        at, instructions = self.entry, 0
        while at != RETURN:
            cpu.emu_start(at | 1, RETURN, count=SLICE)
            at, instructions = cpu.reg_read(arm.UC_ARM_REG_PC), instructions + SLICE
        return struct.unpack("<f", cpu.mem_read(cpu.reg_read(arm.UC_ARM_REG_R0), 4))[0], instructions

    @property
    def stack_bytes(self):
        return len(self.cpu.mem_read(RAM, STACK_BYTES).lstrip(b"\xa5"))


def board(folder):
    (folder / "board.c").write_text(BOARD)
    flags = f"{CORTEX_M4F} -std=c99 -O2 -static -ffunction-sections -Wl,--gc-sections,--entry=board".split()
    sources = [*folder.glob("fog*.c"), "board.c"]
    execute(sys.executable, "-m", "ziglang", "cc", *flags, *sources, "-o", "board.elf", cwd=folder)
    text, data, bss = map(int, execute("size", folder / "board.elf").stdout.splitlines()[1].split()[:3])
    print(f"flash {text + data:,} bytes, of which the model {(folder / 'model.bin').stat().st_size:,}")
    for rate_hz, gyro in (100, True), (100, False):
        emulator = Board((folder / "board.elf").read_bytes())
        samples = simulated_samples(rate_hz, gyro=gyro)[: 14 * rate_hz]
        emulator.call([], PLACEMENTS.index("ankle"), rate_hz)
        scores, counts = np.array([emulator.call(hop) for hop in samples.reshape(-1, rate_hz // 5, 7)]).T
        expected = reference(samples, rate_hz, "ankle")[1][:-1]
        np.testing.assert_allclose(scores, expected, atol=0.002)
        print(
            f"{rate_hz} Hz, {'with' if gyro else 'no'} gyroscope: RAM {data + bss:,} and stack "
            f"{emulator.stack_bytes:,} bytes; at most {counts.max():,.0f} instructions in 0.2 s; "
            f"scores within {np.nanmax(np.abs(scores - expected)):.0e} of Python's"
        )


def agreement(folder):
    cc("-O2", *folder.glob("fog*.c"), folder / "replay.c", "-lm", "-o", folder / "replay")
    for name, (pattern, placements) in REAL_SETS.items():
        paths = sorted(Path(os.environ["FOGWATCH_DATA"]).glob(pattern))
        alerts, matched, differences = Agreement.on(folder / "replay", paths, placements)
        print(
            f"{name}: {len(differences) / 18000:.1f} h, {matched} of {alerts} starts and ends, scores within "
            f"{np.quantile(differences, 0.999):.5f} (99.9%) and {differences.max():.5f} (all)"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        export_detector(Path(temporary))
        for part in sys.argv[1:] or ["board", "agreement"]:
            {"board": board, "agreement": agreement}[part](Path(temporary))
