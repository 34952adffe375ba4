"""When does a movement begin: from rest, or after a go signal?"""

from .detector import OnsetDetector
from .filters import OnsetFilter
from .trials import OnsetRule, Outcome

__all__ = ["OnsetDetector", "OnsetFilter", "OnsetRule", "Outcome"]
