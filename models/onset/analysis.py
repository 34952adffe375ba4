"""The settings of the movement onset analysis."""

import re
from collections.abc import Mapping
from typing import Annotated

from pydantic import Field, field_validator, model_validator

from ...rt.errors import InputError
from ...rt.samples import StreamInfo
from ..declaring import AnalysisSettings, Flag, Settings
from .detector import OnsetDetector
from .events import ONSET, TRIAL
from .filters import OnsetFilter, require_causal
from .sustained import THRESHOLD_G
from .trials import WINDOW_S, OnsetRule


class OnsetMethod(Settings):
    """How an onset is found. The onset study takes these too."""

    rule: Annotated[
        OnsetRule, Flag("--onset-rule", "Default: sustained. The paper's rule mostly measures noise.")
    ] = OnsetRule.SUSTAINED
    filter: Annotated[
        OnsetFilter,
        Flag("--onset-filter", "The wavelet sees the whole trial, so only `assess onset` can use it."),
    ] = OnsetFilter.NONE
    window_s: Annotated[
        float,
        Field(ge=0.5, le=60),
        Flag(
            "--onset-window", f"How long after a go signal to wait for movement. Default: {WINDOW_S:g}.", "S"
        ),
    ] = WINDOW_S
    threshold_g: Annotated[
        float,
        Field(ge=0.01, le=2),
        Flag("--onset-threshold", f"The least change that is a movement. Default: {THRESHOLD_G:g}.", "G"),
    ] = THRESHOLD_G


class Onset(OnsetMethod, AnalysisSettings):
    """When a movement starts from rest, or after a go signal."""

    events = (ONSET, TRIAL)

    enabled: Annotated[bool, Flag("--onset/--no-onset", "Also report when movement starts from rest.")] = (
        False
    )
    go_lsl: Annotated[
        str | None, Field(min_length=1), Flag("--go-lsl", "An LSL marker stream with go signals.", "NAME")
    ] = None
    go_marker: Annotated[
        str | None, Flag("--go-lsl-marker", "Which markers. Default: the word go.", "REGEX")
    ] = None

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

    def start(self, info: StreamInfo) -> OnsetDetector | None:
        if not self.enabled:
            return None
        return OnsetDetector(
            info, rule=self.rule, filter=self.filter, window_s=self.window_s, threshold_g=self.threshold_g
        )
