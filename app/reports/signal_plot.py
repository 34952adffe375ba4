"""A picture of a whole recording, however long."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...rt.recording import UNLABELLED, Block
from ...rt.samples import MAX_GAP_S, StreamInfo

PICTURE_TYPES = (".png", ".svg", ".pdf")

_BINS = 4096
_MOST_RECORDINGS = 6
_AXIS_COLOURS = {"x": "#0072b2", "y": "#009e73", "z": "#d55e00"}


class Outline:
    """The least and greatest value of each channel in each stretch of time. Stretches double as it grows."""

    def __init__(self, info: StreamInfo) -> None:
        self.info = info
        self.bin_s = 1.5 / info.rate_hz
        self.go_s: list[float] = []
        self._first_s: float | None = None
        self._motion = 3 * len(info.placements) * (1 + info.gyro)
        # After the motion comes the label, which every sample has.
        self.low, self.high = np.full((2, _BINS, self._motion + 1), np.nan)

    def add(self, block: Block) -> None:
        chunk = block.chunk
        if not len(chunk):
            return
        self._first_s = float(chunk.t_s[0]) if self._first_s is None else self._first_s
        self.go_s += [go_s - self._first_s for go_s in chunk.go_s][: _BINS - len(self.go_s)]
        t_s = chunk.t_s - self._first_s
        while t_s[-1] >= (_BINS - 1) * self.bin_s:
            self.bin_s *= 2
            for bins, pick in ((self.low, np.fmin), (self.high, np.fmax)):
                bins[: _BINS // 2], bins[_BINS // 2 :] = pick(bins[::2], bins[1::2]), np.nan
        values = np.full((len(chunk), self._motion + 1), np.nan)
        motion = [chunk.acc_g, *([chunk.gyro_dps] if self.info.gyro and chunk.gyro_dps is not None else [])]
        flat = np.concatenate(motion, axis=1).reshape(len(chunk), -1)
        values[:, : flat.shape[1]] = flat
        values[:, -1] = -2 if block.freeze is None else block.freeze
        bins, starts = np.unique((t_s / self.bin_s).astype(int), return_index=True)
        self.low[bins] = np.fmin(self.low[bins], np.fmin.reduceat(values, starts))
        self.high[bins] = np.fmax(self.high[bins], np.fmax.reduceat(values, starts))

    def titles(self) -> list[str]:
        places = [f"{placement}\n" if placement else "" for placement in self.info.placements]
        kinds = ["acceleration (g)", *["rotation (deg/s)"] * self.info.gyro]
        return [place + kind for kind in kinds for place in places]


def save_plot(outlines: Sequence[Outline], path: Path) -> str:
    """Says what was drawn."""
    from matplotlib.figure import Figure

    shown = outlines[:_MOST_RECORDINGS]
    rows = [len(outline.titles()) for outline in shown]
    figure = Figure(figsize=(12, 2.1 * sum(rows) + 0.9 * len(shown)), layout="constrained")
    parts = figure.subfigures(len(shown), height_ratios=rows, squeeze=False)[:, 0]
    for part, outline, count in zip(parts, shown, rows, strict=True):
        part.suptitle(Path(outline.info.name).name, parse_math=False)
        _draw(outline, part.subplots(count, sharex=True, squeeze=False)[:, 0])
    figure.savefig(path, dpi=110)
    return "the signal" if len(outlines) == len(shown) else f"the first {len(shown)} recordings"


def _draw(outline: Outline, panels: Any) -> None:
    filled = np.flatnonzero(~np.isnan(outline.high[:, -1]))
    if not len(filled):
        return
    t_s = filled * outline.bin_s
    unit, per_s = next((u, s) for u, s in (("h", 3600), ("min", 60), ("s", 1)) if t_s[-1] >= 5 * s or s == 1)
    breaks = np.flatnonzero(np.diff(filled) > 1 + MAX_GAP_S / outline.bin_s) + 1
    t, label = t_s / per_s, outline.high[filled, -1]
    gaps = [(t[after - 1], t[after] - t[after - 1]) for after in breaks]
    shades = {
        "labelled freeze": ("#f0c419", _spans(t, label == 1, outline.bin_s / per_s)),
        "not labelled": ("#dddddd", _spans(t, label == UNLABELLED, outline.bin_s / per_s)),
        "gap": ("#cc79a7", gaps),
    }
    for row, (panel, title) in enumerate(zip(panels, outline.titles(), strict=True)):
        height = panel.get_xaxis_transform()
        for name, (colour, spans) in shades.items():
            if spans:
                panel.broken_barh(spans, (0, 1), transform=height, color=colour, alpha=0.5, lw=0, label=name)
        for axis, (name, colour) in enumerate(_AXIS_COLOURS.items(), 3 * row):
            zigzag = np.column_stack([outline.low[filled, axis], outline.high[filled, axis]]).ravel()
            points = (np.insert(each, 2 * breaks, np.nan) for each in (t.repeat(2), zigzag))
            panel.plot(*points, color=colour, lw=0.6, alpha=0.75, label=name)
        if outline.go_s:
            panel.vlines(np.divide(outline.go_s, per_s), 0, 1, "k", ":", transform=height, label="go signal")
        panel.set_ylabel(title)
        panel.margins(x=0)
    panels[0].legend(ncols=7, loc="lower right", bbox_to_anchor=(1, 1), frameon=False)
    panels[-1].set_xlabel(f"time from the first sample ({unit})")


def _spans(t: Any, inside: Any, width: float) -> list[tuple[float, float]]:
    edges = np.flatnonzero(np.diff(inside, prepend=False, append=False)).reshape(-1, 2)
    return [(t[start], t[stop - 1] - t[start] + width) for start, stop in edges]
