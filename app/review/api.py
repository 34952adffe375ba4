"""The review page's routes. The page does the editing, and sends all of its episodes after each change."""

import asyncio
import hashlib
from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

from aiohttp import web
from pydantic import BaseModel, ConfigDict, Field, model_validator

from ...replay.review import Review, read_review, review_path, write_review
from ...replay.store.history import Episode
from ...rt.errors import InputError
from ...rt.falls import outcome_words
from ..web.server import body_of, query_of
from .finding import Reviewable
from .plotting import plotted

STATIC = Path(__file__).with_name("static")
MAX_BODY_BYTES = 8_000_000

_LONGEST_VIEW_S = 1800


class _RecordingRequest(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    recording: int
    title: str = ""
    """Keeps a page that outlived its server from saving to whatever now has its number."""


class _SignalRequest(_RecordingRequest):
    from_s: float
    to_s: float
    sensor: int | None = Field(default=None, ge=0)

    @model_validator(mode="after")
    def _not_too_long(self) -> Self:
        if not 0.1 <= self.to_s - self.from_s <= _LONGEST_VIEW_S:
            raise ValueError(f"a view lasts from 0.1 to {_LONGEST_VIEW_S} s")
        return self


class _SaveRequest(_RecordingRequest):
    revision: str
    """Of the stored review that the page began from."""
    review: Review


class ReviewApi:
    def __init__(self, reviewables: Sequence[Reviewable]) -> None:
        self.routes = [
            web.get("/api/recording", self._recording),
            web.get("/api/signal", self._signal),
            web.post("/api/review", self._save),
        ]
        self.opened = lru_cache(maxsize=2)(lambda number: reviewables[number].load())
        self._reviewables = reviewables
        self._turn = asyncio.Lock()

    async def _recording(self, request: web.Request) -> web.Response:
        number = self._number(query_of(request, _RecordingRequest))
        return await self._answer(lambda: self._described(number))

    async def _signal(self, request: web.Request) -> web.Response:
        view = query_of(request, _SignalRequest)
        number = self._number(view)
        return await self._answer(lambda: plotted(self.opened(number), view.from_s, view.to_s, view.sensor))

    async def _save(self, request: web.Request) -> web.Response:
        change = await body_of(request, _SaveRequest)
        number = self._number(change)
        return await self._answer(lambda: self._saved(number, change))

    def _number(self, choice: _RecordingRequest) -> int:
        titles = dict(enumerate(each.title for each in self._reviewables))
        if choice.recording not in titles or choice.title not in ("", titles[choice.recording]):
            raise web.HTTPNotFound(text="That recording is not being reviewed here. Reload the page.")
        return choice.recording

    async def _answer(self, work: Callable[[], dict[str, Any]]) -> web.Response:
        """One at a time, and off the loop: it reads files, and may run a detector."""
        try:
            async with self._turn:
                return web.json_response(await asyncio.to_thread(work))
        except InputError as error:
            raise web.HTTPUnprocessableEntity(text=str(error)) from None

    def _described(self, number: int) -> dict[str, Any]:
        titles = {"titles": [each.title for each in self._reviewables]}
        recording = self._reviewables[number].recording
        try:
            result, stored = self.opened(number).result, read_review(recording)
        except InputError as error:  # the others can still be chosen
            return titles | {"problem": str(error)}
        review, info = stored or Review(length_s=result.duration_s), result.info
        notes = result.notes if result.stream.recorded else result.all_notes()
        return titles | {
            "revision": _revision(stored),
            "path": str(review_path(recording)),
            "length_s": result.duration_s,
            "episodes": [episode.model_dump() for episode in review.merged_with(result.alerts)],
            "checked": review.checked,
            "video_offset_s": review.video_offset_s,
            "labelled": result.labels.episodes.tolist(),
            "falls": [(fall["start_s"], _fall_words(fall)) for fall in result.tables.get("falls", ())],
            "remarks": [
                (one.start_t, one.end_t, said) for one in result.found.episodes if (said := _remark(one))
            ],
            "notes": [*notes, *review.doubts(result.duration_s)],
            "started_at": info.started_at and info.started_at.isoformat(),
            "simulated": info.simulated,
            "acc": info.acc,
            "detector": result.detector or None,
            "threshold": result.threshold,
        }

    def _saved(self, number: int, change: _SaveRequest) -> dict[str, Any]:
        recording = self._reviewables[number].recording
        review = change.review.without_alerts(self.opened(number).result.alerts)
        stored = _revision(read_review(recording))
        # The same again is a page that missed our answer.
        if stored not in (change.revision, _revision(review)):
            raise web.HTTPConflict(text="Another tab or program has changed this review. Reload the page.")
        write_review(recording, review)
        return {"revision": _revision(review)}


def _revision(review: Review | None) -> str:
    if review is None or review.is_empty:
        return ""
    return hashlib.sha256(review.model_dump_json().encode()).hexdigest()


def _remark(episode: Episode) -> str:
    verdict = "a real freeze" if episode.real else "a false alert"
    said = [] if episode.real is None else [f"At the time, it was marked as {verdict}."]
    return " ".join([*said, f"Carer's note: {episode.note}"] if episode.note else said)


def _fall_words(fall: dict[str, Any]) -> str:
    verdict = f" A carer marked it {fall['verdict']}." if fall["verdict"] else ""
    return f"{outcome_words(fall)}.{verdict}"
