"""Live movement onset."""

import re
from collections.abc import Mapping
from functools import partial
from typing import Any

import click
from pydantic import Field, field_validator, model_validator

from ....models.onset import OnsetDetector, OnsetFilter, OnsetRule
from ....models.onset.filters import require_causal
from ....models.onset.sustained import THRESHOLD_G
from ....models.onset.trials import WINDOW_S
from ....rt.errors import InputError
from ....rt.protocols import Analysis, Source
from ....rt.samples import StreamInfo
from ...config.settings import Flag, Section, flag
from .go_signals import Connect, Follower, WithGoSignals, from_lsl, from_mqtt


def _flag(name: str, key: str, **options: Any) -> Flag:
    return flag(name, f"detection.onset.{key}", **options)


RULE_FLAGS: list[Flag] = [
    _flag(
        "--onset-rule",
        "rule",
        type=click.Choice([rule.value for rule in OnsetRule], case_sensitive=False),
        help="Default: sustained. The paper's rule mostly measures noise.",
    ),
    _flag(
        "--onset-filter",
        "filter",
        type=click.Choice([kind.value for kind in OnsetFilter], case_sensitive=False),
        help="The wavelet sees the whole trial, so only `assess onset` can use it.",
    ),
    _flag(
        "--onset-window",
        "window_s",
        type=float,
        metavar="S",
        help=f"How long after a go signal to wait for movement. Default: {WINDOW_S:g}.",
    ),
    _flag(
        "--onset-threshold",
        "threshold_g",
        type=float,
        metavar="G",
        help=f"The least change that is a movement. Default: {THRESHOLD_G:g}.",
    ),
]
FLAGS: list[Flag] = [
    _flag("--onset/--no-onset", "enabled", help="Also report when movement starts from rest."),
    *RULE_FLAGS,
    _flag("--go-lsl", "go_lsl", metavar="NAME", help="An LSL marker stream with go signals."),
    _flag("--go-lsl-marker", "go_marker", metavar="REGEX", help="Which markers. Default: the word go."),
]


class OnsetMethod(Section):
    rule: OnsetRule = OnsetRule.SUSTAINED
    filter: OnsetFilter = OnsetFilter.NONE
    window_s: float = Field(default=WINDOW_S, ge=0.5, le=60)
    threshold_g: float = Field(default=THRESHOLD_G, ge=0.01, le=2)

    def detector(self, info: StreamInfo) -> OnsetDetector:
        return OnsetDetector(
            info, rule=self.rule, filter=self.filter, window_s=self.window_s, threshold_g=self.threshold_g
        )


class Onset(OnsetMethod):
    enabled: bool = False
    go_lsl: str | None = Field(default=None, min_length=1)
    go_marker: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _any_setting_enables(cls, given: object) -> object:
        if isinstance(given, bool):
            return {"enabled": given}
        return {"enabled": True, **given} if isinstance(given, Mapping) and given else given

    @field_validator("filter")
    @classmethod
    def _causal(cls, kind: OnsetFilter) -> OnsetFilter:
        try:
            require_causal(kind)
        except InputError as error:
            raise ValueError(str(error)) from None
        return kind

    @field_validator("go_marker")
    @classmethod
    def _a_pattern(cls, text: str | None) -> str | None:
        try:
            return text and re.compile(text).pattern
        except re.error as error:
            raise ValueError(f"{text!r} is not a regular expression: {error}") from None

    def analyses(self, info: StreamInfo) -> list[Analysis]:
        return [self.detector(info)] if self.enabled else []

    def with_go_signals(self, source: Source, patient: str, broker: Connect | None) -> Source:
        followers: list[Follower] = []
        if self.enabled and broker:
            followers.append(partial(from_mqtt, broker, patient))
        if self.enabled and self.go_lsl:
            followers.append(partial(from_lsl, self.go_lsl, self.go_marker))
        return WithGoSignals(source, followers) if followers else source
