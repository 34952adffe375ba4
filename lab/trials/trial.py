"""A trial: one person's unbroken recording, from all of its files."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from ... import __version__
from ...replay.datasets.people import as_id
from ...replay.datasets.sensors import sensor_file, side_by_side
from ...replay.readers import Hints
from ...replay.review import Review, with_corrections
from ...replay.store import Stream
from ...rt.errors import InputError
from ...rt.recording import Recording
from ...rt.samples import Placement, StreamInfo
from .following import end_to_end, joined_reviews
from .source import Source, without_samples


@dataclass(frozen=True, kw_only=True)
class Trial:
    """Plain data, which can be pickled. `open` gives the samples."""

    dataset: str
    """A public data set, or the folder in which `person` means one person."""
    person: str
    parts: tuple[tuple[Source, ...], ...] = ()
    """The files: a row for each stretch of time, and in it a file for each sensor."""
    starts_s: tuple[float, ...] = (0.0,)
    """When each row of `parts` begins, from the trial's first sample."""
    condition: Mapping[str, str] = field(default_factory=dict)
    """From a sheet of trials, such as `{"medication": "off"}`."""
    origin: tuple[str, str] | None = None
    """Of a recorded replay, the data set and the person of the file that it played."""
    aside: str = ""
    """Why it does not count in its person's totals."""
    error: InputError | None = None
    """Why its file cannot be used."""

    @classmethod
    def in_memory(cls, recording: Recording, hints: Hints | None = None) -> Self:
        """Return a trial of samples that are in no file. It can be analysed in this process only."""
        return cls(dataset="", person="", parts=((Source(stored=recording, hints=hints or Hints()),),))

    @property
    def who(self) -> str:
        """Unique across data sets."""
        return f"{self.dataset}/{self.person}"

    @property
    def known_as(self) -> list[tuple[str, str]]:
        """Each data set and ID under which a model may have been trained on this person."""
        return [(self.dataset, self.person), *filter(None, [self.origin])]

    @property
    def sources(self) -> list[Source]:
        return [source for row in self.parts for source in row]

    @property
    def name(self) -> str:
        """Its first file, or `PERSON__TRIAL` if each sensor has its own."""
        first, *others = self.parts[0]
        named = others and sensor_file(Path(first.name))
        return str(Path(first.name).with_name(f"{named.person}__{named.trial}")) if named else first.name

    @property
    def session(self) -> Stream | None:
        """The stream, without its events, if the trial was recorded by fogwatch."""
        return self.parts[0][0].session

    @property
    def has_samples(self) -> bool:
        return self.error is None and self.parts[0][0].stored is not None

    @property
    def info(self) -> StreamInfo:
        return self.described().info

    @property
    def sensors(self) -> str:
        """Where the sensor for gait was worn, `several` or `unstated`."""
        places = self.info.placements if self.has_samples else (None,)
        worn = [place for place in places if place is not Placement.WRIST]
        return "several" if len(worn) > 1 else str((worn or places)[0] or "unstated")

    @property
    def review(self) -> Review | None:
        """What a reviewer has said of it. One review serves all the sensors."""
        return joined_reviews(list(map(_review_of, self.parts)), self.starts_s)

    @property
    def labelled(self) -> bool:
        """It has labels: its own, from a file of labels, or from a review."""
        review = self.review
        return self.has_samples and (self.described().labelled or bool(review and review.reviewed_s))

    @property
    def relabelled(self) -> bool:
        """The user gave a file of labels for it."""
        return any(source.labelling for source in self.sources)

    @property
    def marked(self) -> bool:
        """It is a session whose marks give it labels."""
        return bool(self.session and self.session.labels) and not self.relabelled

    @cached_property
    def recording(self) -> Recording:
        """`open`, with a review's corrections among the labels. It is kept, for those who read it often."""
        return with_corrections(self.open(), self.review)

    def described(self) -> Recording:
        """Return what `open` would, without opening a file. Its samples are out of reach."""
        return self._joined(Source.described)

    def open(self) -> Recording:
        """Return the samples, with their labels. Raises `InputError`, as may reading them."""
        if self.error:
            raise self.error
        return self._joined(Source.open)

    def length_s(self) -> float:
        """Return the time from the first sample to the last, by reading them all. It is 0 if that fails."""
        try:
            ends_s = [block.chunk.t_s[[0, -1]] for block in self.open().blocks() if len(block.chunk)]
        except (InputError, OSError):  # its analysis will say so
            return 0.0
        return float(ends_s[-1][1] - ends_s[0][0]) if ends_s else 0.0

    def _joined(self, opened: Callable[[Source], Recording]) -> Recording:
        rows = [side_by_side(self.name, list(map(opened, row))) for row in self.parts]
        return end_to_end(rows, self.starts_s)

    def stream(self) -> Stream:
        """Return a session's stream as it was recorded. Any other trial gives a stream without events."""
        recording = without_samples(self.described()) if self.has_samples else None
        if self.session:
            return replace(self.sources[0].stream(), recording=recording, patient=as_id(self.person))
        return self.blank_stream(recording, (recording and recording.duration_s) or 0.0)

    def blank_stream(self, recording: Recording | None = None, length_s: float = 0.0) -> Stream:
        """Return a stream without events, as a session would have stored these samples."""
        return Stream(
            path=self.name,
            patient=as_id(self.person),
            recording=recording and without_samples(recording),
            started_at=recording.info.started_at if recording else None,
            last_t=length_s,
            ended_t=length_s,
            fogwatch_version=__version__,
            simulated=self.has_samples and self.info.simulated,
        )

    def with_source(self, **changes: Any) -> Self:
        """Return a trial of one file, with these fields of its `Source` changed."""
        return replace(self, parts=((replace(self.sources[0], **changes),),))

    def by_file(self) -> Iterator[Self]:
        """Yield a trial for each sensor's file, or run of files."""
        for column in zip(*self.parts, strict=True):
            pairs = zip(column, map(_review_of, self.parts), strict=True)
            parts = tuple((replace(one, review=one.review or shared),) for one, shared in pairs)
            yield replace(self, parts=parts)

    def split_at(self, path: str) -> list[Self]:
        """Return trials of what comes before this file, of the file, of the other sensors, and of the rest.

        Return nothing if it is none of the trial's files, or the only one.
        """
        hits = [(i, one) for i, row in enumerate(self.parts) for one in row if path.endswith(one.name)]
        if not (hits and self.sources[1:]):
            return []
        (at, faulty), rows, starts_s = hits[0], self.parts, self.starts_s
        beside = tuple(one for one in rows[at] if one is not faulty)
        pieces = [
            (rows[:at], starts_s[:at]),
            (((faulty,),), (0.0,)),
            ((beside,) if beside else (), (0.0,)),
            (rows[at + 1 :], tuple(start_s - starts_s[at + 1] for start_s in starts_s[at + 1 :])),
        ]
        return [replace(self, parts=parts, starts_s=own_s) for parts, own_s in pieces if parts]

    def by_sensor(self) -> Iterator[Self]:
        """Yield a trial for each sensor that can show freezing."""
        for file in self.by_file():
            places = file.info.placements
            for index in (i for i, place in enumerate(places) if place is not Placement.WRIST):
                parts = tuple((replace(source, sensor=index),) for source in file.sources)
                yield replace(file, parts=parts) if len(places) > 1 else file

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "recording"}


def _review_of(row: Iterable[Source]) -> Review | None:
    return next((source.review for source in row if source.review), None)
