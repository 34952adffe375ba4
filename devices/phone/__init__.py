"""A phone as a live source: through a page in its browser, or through the Sensor Logger app."""

from .browser import PhoneSource
from .sensor_logger import SensorLoggerSource

__all__ = ["PhoneSource", "SensorLoggerSource"]
