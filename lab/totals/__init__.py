"""A patient's totals: what `fogwatch report` shows, as numbers."""

from .doses import Dose, read_doses
from .patient import PatientTotals
from .summary import Offline, StreamSummary, labels_as_review

__all__ = ["Dose", "Offline", "PatientTotals", "StreamSummary", "labels_as_review", "read_doses"]
