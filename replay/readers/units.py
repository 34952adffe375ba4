"""The units that `Hints` takes."""

from ...rt.units import AccUnit, GyroUnit, TimeUnit

__all__ = ["AccUnit", "GyroUnit", "TimeUnit"]
