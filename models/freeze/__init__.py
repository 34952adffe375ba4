"""Is this person freezing?"""

from .loading import load_detector
from .manifest import Sensitivity

__all__ = ["Sensitivity", "load_detector"]
