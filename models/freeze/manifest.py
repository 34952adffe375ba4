from enum import StrEnum


class Sensitivity(StrEnum):
    SENSITIVE = "sensitive"
    BALANCED = "balanced"
    QUIET = "quiet"
