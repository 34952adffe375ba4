"""Totals of results, in all and by day, hour and dose. Every command counts through `between`."""

from .doses import Dose, read_doses
from .figures import Totals, between, in_all
from .patient import PatientTotals

__all__ = ["Dose", "PatientTotals", "Totals", "between", "in_all", "read_doses"]
