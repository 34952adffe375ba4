"""What a reviewer judges a recording by: its signal, its score, and the episodes that were found in it."""

import pickle
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from tempfile import TemporaryFile
from typing import Any

import numpy as np

from ...lab.analysis import Plan, analyse
from ...lab.settings import Detection
from ...lab.trials import Trial
from ...replay.scoring.timeline import spans
from ...replay.store import Stream, read_samples, read_scores
from ...replay.store.history import Episode, episodes_of
from ...rt.falls import fall_rows, outcome_words
from ...rt.recording import Block, Recording
from ...rt.samples import Chunk, Floats, StreamInfo


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """Times are seconds from the recording's first sample, and spans are (n, 2) arrays."""

    info: StreamInfo
    length_s: float
    alerts: Floats
    scores: Floats
    """(scores, 2): a time, and a score or NaN."""
    detector: str | None
    threshold: float | None
    samples: Callable[[float, float], list[Chunk]]
    """Gives at least the samples between two times."""
    notes: list[str]
    """The reader's repairs and doubts."""
    late_damage: list[str] = field(default_factory=list)
    """Filled by a check of the file that is still going on."""
    labelled: Floats = field(default_factory=lambda: spans([]))
    """The freezes in the recording's own labels."""
    remarks: list[tuple[float, float, str]] = field(default_factory=list)
    """What carers said of an alert at the time."""
    falls: list[tuple[float, str]] = field(default_factory=list)
    """Each impact's time, and what is known of that fall."""

    @classmethod
    def of_session(cls, stream: Stream, late_damage: list[str]) -> "Evidence":
        """As it was recorded. Samples stay in the file until they are asked for."""
        recording, first_t = stream.recording, stream.first_t
        assert recording is not None
        episodes = [episode.shifted(-first_t) for episode in episodes_of(stream)]

        def samples(from_s: float, to_s: float) -> list[Chunk]:
            chunks = read_samples(stream.path, recording.part, from_s + first_t, to_s + first_t)
            return [replace(chunk, t_s=chunk.t_s - first_t) for chunk in chunks]

        return cls(
            info=recording.info,
            length_s=stream.last_t - first_t,
            alerts=spans((episode.start_t, episode.end_t) for episode in episodes),
            scores=read_scores(stream.path, recording.part) - [first_t, 0],
            detector=stream.detector,
            threshold=stream.threshold,
            samples=samples,
            notes=recording.notes,
            late_damage=late_damage,
            labelled=spans(stream.labels.frozen if stream.labels else []) - first_t,
            remarks=[(each.start_t, each.end_t, remark) for each in episodes if (remark := _remark(each))],
            falls=[(row["start_s"] - first_t, _fall_words(row)) for row in fall_rows(stream.events)],
        )

    @classmethod
    def of_file(cls, trial: Trial, settings: Detection) -> "Evidence":
        """Analyses the trial, whose samples then wait on disk. Raises `InputError` if that fails."""
        recording = trial.open()
        samples = _SpooledSamples(recording)
        in_one_pass = Trial.in_memory(replace(recording, blocks=samples.blocks))
        result = analyse(in_one_pass, Plan(detection=settings, offline=True, with_scores=True))
        if error := result.error or (None if result.gait else result.failure):
            raise error
        return cls(
            info=recording.info,
            length_s=result.duration_s,
            alerts=result.alerts,
            scores=np.column_stack([result.score_t, result.scores]),
            detector=result.detector,
            threshold=result.threshold,
            samples=samples.between,
            notes=list(result.all_notes()),
            labelled=result.labels.episodes,
            falls=[(row["start_s"], _fall_words(row)) for row in result.tables.get("falls", ())],
        )


class _SpooledSamples:
    """Copies a recording to a temporary file as it is read: few formats can be read from the middle."""

    def __init__(self, recording: Recording) -> None:
        self._recording, self._file = recording, TemporaryFile()  # noqa: SIM115  # it lives as long as this
        self._index: list[tuple[float, float, int]] = []

    def blocks(self) -> Iterator[Block]:
        origin_s = None
        for block in filter(lambda block: len(block.chunk), self._recording.blocks()):
            origin_s = block.chunk.t_s[0] if origin_s is None else origin_s
            chunk = replace(block.chunk, t_s=block.chunk.t_s - origin_s)
            self._index.append((chunk.t_s[0], chunk.t_s[-1], self._file.tell()))
            pickle.dump(chunk, self._file)
            yield block

    def between(self, from_s: float, to_s: float) -> list[Chunk]:
        places = [place for first_s, last_s, place in self._index if first_s <= to_s and last_s >= from_s]
        self._file.seek(places[0] if places else 0)
        return [pickle.load(self._file) for _ in places]

    def __del__(self) -> None:
        self._file.close()


def _remark(episode: Episode) -> str:
    verdict = {
        True: "At the time, it was marked as a real freeze.",
        False: "At the time, it was marked as a false alert.",
    }
    said = [verdict[episode.real]] if episode.real is not None else []
    return " ".join([*said, *([f"Carer's note: {episode.note}"] if episode.note else [])])


def _fall_words(fall: dict[str, Any]) -> str:
    verdict = f" A carer marked it {fall['verdict']}." if fall["verdict"] else ""
    return f"{outcome_words(fall)}.{verdict}"
